"""What core/solver/test_general_curves.py shares with other tests."""

import pytest

short_blocks = pytest.mark.filterwarnings("ignore:the duality gap")
