"""Tables and equations as text, HTML and LaTeX."""
