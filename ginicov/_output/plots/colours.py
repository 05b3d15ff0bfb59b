"""Okabe and Ito's colours, which stay apart under the common kinds of colour blindness."""

BLACK = "#000000"
BLUE = "#0072B2"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
VERMILLION = "#D55E00"
GREY = "#6B7580"
