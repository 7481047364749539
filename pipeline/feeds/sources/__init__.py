"""Where a feed's files are, locally or behind a URL, and how they are unpacked."""
