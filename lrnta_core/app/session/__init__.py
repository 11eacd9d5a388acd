"""Work that runs in the background while a page or a widget watches it."""
