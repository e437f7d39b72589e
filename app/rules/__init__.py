"""The operator's rules for which rides are taken: where, when and with what promise. It imports no route."""
