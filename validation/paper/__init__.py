"""The examples of Ziemann and Streun, and the published figures that they must give."""
