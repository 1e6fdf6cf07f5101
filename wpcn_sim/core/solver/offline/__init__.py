"""Real batteries, with the whole block known: `interior` solves over a menu of powers, and `optimum` finds the menu."""
