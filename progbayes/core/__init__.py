"""What everything else stands on: errors, arithmetic, parameters and priors."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach(__name__, ["math"])
