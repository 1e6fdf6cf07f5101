"""What whole_studies/test_manual.py shares with other tests."""

import re


def blocks(page):
    return re.findall(r"^```(python|yaml|csv|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
