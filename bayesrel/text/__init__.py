"""One decoder, one number parser, one table parser and one formatter."""
