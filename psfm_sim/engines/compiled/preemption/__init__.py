"""Preemption in the compiled engine: finding each activity's quota of servers, and moving jobs to fit it."""
