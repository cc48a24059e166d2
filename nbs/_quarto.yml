# Not the site's settings: those are in ../_quarto.yml, and `make site` builds it.
# This file and nbdev.yml stand where nbdev would write its own, so that its commands for
# documentation stop with a message and change nothing. See [tool.nbdev] in pyproject.toml.
