"""Steps, state, the scheduler and the running of chains. Nothing here knows any statistics."""
