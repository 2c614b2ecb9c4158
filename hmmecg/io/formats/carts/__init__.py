"""The XML of the carts' makers. `reader` parses any XML, and hands it to its format's module."""
