"""The list of commands, with the summary of each."""

COMMANDS = {
    "bound": "A delay that is proven to be exceeded only rarely.",
    "sim": "Estimate the delay by simulation, for any law.",
    "plan": "The most load, or the fewest servers, that meet a target.",
    "compare": "Rank the ways to serve one workload.",
    "sweep": "The delay over a range of one or two parameters.",
    "batch": "Answer JSON queries from standard input, one a line.",
    "fit": "Describe a table, a histogram, a Spark log or traces.",
    "replay": "Run a Spark log or traced requests again, at another size.",
    "spark": "Run an experiment on real Spark, to test the model.",
    "figure": "Draw the figures of the paper.",
    "tui": "Explore interactively.",
}
