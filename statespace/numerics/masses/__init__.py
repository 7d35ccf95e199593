"""The point masses in the solution of a Markov renewal equation, which fixed times cause."""
