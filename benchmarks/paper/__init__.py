"""The evaluation of Xia et al., section 5, with this project's planners added."""
