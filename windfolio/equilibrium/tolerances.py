"""Every tolerance by which an equilibrium is accepted, warned about or told from another.

They hold for the paper's designs and for hours alike. The one on the residual belongs to the solvers, and is
`ACCEPTED_ERROR` in solvers/residual.py. A solution is known to about that, 1e-8, which sets the others.
"""

GAIN_TOLERANCE = 1e-10
"""A player who can save more than this share of its objective is not at a best response.

An objective is flat at its minimum, so an error of 1e-8 in a decision gains far less. What is left is the
rounding of a sum of thousands of terms.
"""

CONSTRAINT_SLACK = 1e-8
"""A trial deviation may break a player's constraint by this much, since the solution itself may."""

SLACK_GW = 1e-6
"""One kilowatt. A flow this near its limit is at it, and power this little below zero is not negative."""

PRICE_SLACK = 1e-7
"""Two prices are equal if they differ by less than this share of a typical price."""

SAME_POINT = 1e-5
"""Two starts found one equilibrium if no variable differs by more than this, plus this share of itself."""

AGREEMENT_GW = 1e-6
"""Two solvers agree if no reserve or trade differs by more than this,"""
AGREEMENT_SHARE = 1e-6
"""and no other figure by more than this share of the largest of its kind."""
