"""From raw records to model inputs. Nothing here imports JAX."""
