"""More English training sentences, made by transforming a treebank's own trees."""
