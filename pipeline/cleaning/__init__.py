"""The cleaning rules: each row is used, or gets a code that says why it is not."""
