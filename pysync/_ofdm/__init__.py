"""What `block`, `scanning`, `symbols` and `plot` share: the model of a block transmission."""
