"""Models of the data given the features. They know no tree."""
