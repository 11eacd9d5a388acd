"""The charts that are not live. They are described here, and the viewer draws them."""
