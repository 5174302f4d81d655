import shlex
from concurrent.futures import ThreadPoolExecutor

from premature_hier import advice

OPTIONS = {"columns": {"it's $HOME": "age", "#2": "qx"}, "records": True, "from_age": 30}


def test_advice_in_python_can_be_pasted():
    assert eval(f"dict({advice.option(**OPTIONS)})") == OPTIONS
    assert advice.named("labels") == "labels="


def test_advice_at_the_command_line_can_be_pasted_and_reaches_threads():
    with advice.as_flags(), ThreadPoolExecutor(1) as pool:
        spelt = pool.submit(advice.option, **OPTIONS).result()
        assert advice.named("labels") == "--label"
    flags = ["--column", "it's $HOME=age", "--column", "#2=qx", "--records", "--from-age", "30"]
    assert shlex.split(spelt) == flags
    assert advice.either("Python", "command") == "Python"
