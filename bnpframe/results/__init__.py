"""From a run's draws to answers."""
