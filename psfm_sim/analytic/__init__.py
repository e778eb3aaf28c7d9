"""Answers without simulation: Erlang's formulas, Markov chains and exact optima."""
