"""The compiled steps of the loop: vertices, certified distances and pruning."""
