"""Life-test data: the container, the file reader and the published data sets."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach(__name__, ["datasets"])
