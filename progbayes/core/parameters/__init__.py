"""Named parameters: their ranges, and the objects that hold them."""
