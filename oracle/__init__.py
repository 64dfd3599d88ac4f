"""Random problems on random schedules, judged against a reference that shares no code with pbnb."""
