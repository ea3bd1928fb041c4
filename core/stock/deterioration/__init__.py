"""How condition ratings fall: the Markov model, its fit to a history, and its defaults.

`estimation.deterioration_of` is the way in. A *level* is a rating's number of steps below the best, and a *pair* is two
readings of one component of one bridge. Rates are yearly, and a mean stay is the inverse of a rate.
"""
