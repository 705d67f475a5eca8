"""The detector of D'Amiano, Cozzolino, Poggi and Verdoliva: four parameter sets over one pipeline."""
