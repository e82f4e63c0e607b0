"""The games of `Game.named`. `named.py` lists them."""
