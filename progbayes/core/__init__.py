"""What everything else stands on: errors, arithmetic, parameters and priors."""

from progbayes.core.files import caches

caches.relocate()
