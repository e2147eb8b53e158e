"""What everything else stands on: errors, arithmetic, parameters and priors."""

from progbayes.core import caches

caches.relocate()
