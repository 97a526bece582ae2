"""Hand-written and stored files that are beyond a limit are refused before they are parsed."""

import pytest
from click.testing import CliRunner

import sirbayes as sb
from sirbayes.cli import main
from sirbayes.storage._json_files import MAX_JSON_BYTES
from sirbayes.storage._toml_files import load_toml

TOO_MUCH = {
    "lists": ("x = " + "[" * 5000 + "]" * 5000, "32 levels"),
    "tables": ("x = " + "{a = " * 5000 + "1" + "}" * 5000, "32 levels"),
    "dotted key": ("a." * 400_000 + "a = 1", "32 levels"),
    "quoted heading": ("[" + '"=" . ' * 100_000 + "a]", "32 levels"),
    "all together": (f"[{'a.' * 20}a]\n{'b.' * 20}b = 1", "32 levels"),
    "decimal": ("x = " + "9" * 5000, "100 digits"),
    "hexadecimal": ("x = 0x" + "f" * 5000, "100 digits"),
    "size": ("#" * 2**20 + "\n", "1 MiB"),
}


@pytest.mark.parametrize("kind", TOO_MUCH)
@pytest.mark.parametrize("command", ["fit x.csv --model", "forecast run --scenario", "simulate"])
def test_a_toml_file(kind, command, tmp_path):
    text, limit = TOO_MUCH[kind]
    (tmp_path / "big.toml").write_text(text)
    arguments = [*command.split(), str(tmp_path / "big.toml"), "--out", str(tmp_path / "out")]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 2 and limit in result.stderr and "big.toml" in result.stderr


def test_text_and_comments_may_hold_anything(tmp_path):
    noise = "[{.9" * 200 + "9" * 200
    quotes = ['"', "'", '"""', "'''"]
    lines = [f"k{n} = {quote}{noise}{quote} # {noise}" for n, quote in enumerate(quotes)]
    lines += [f'escaped = "\\"{noise}"', f"numbers = [{'0.5, ' * 200}]"]
    (tmp_path / "fine.toml").write_text("\n".join(lines))
    expected = {f"k{n}": noise for n in range(4)} | {"escaped": f'"{noise}', "numbers": [0.5] * 200}
    assert load_toml(tmp_path / "fine.toml", "model") == expected


def test_many_wrong_keys_give_a_short_message():
    with pytest.raises(sb.ModelError) as refusal:
        sb.simulate({f"key{n}": 1 for n in range(50_000)})
    assert str(refusal.value).count("unknown key") == 20


def test_a_sweep_of_long_runs():
    with pytest.raises(sb.ModelError, match="100,000,000 steps in all"):
        sb.simulate(population=1e6, gamma=0.1, steps=10**6, sweep={"r0": list(range(100))})


def test_a_summary(tmp_path):
    file = tmp_path / "summary.json"
    for depth in (33, 100_000):
        file.write_text("[" * depth + "]" * depth)
        with pytest.raises(sb.DataError, match="32 levels"):
            sb.open_run(tmp_path)
    with file.open("wb") as sparse:
        sparse.truncate(MAX_JSON_BYTES + 1)
    with pytest.raises(sb.DataError, match="1 GiB"):
        sb.open_run(tmp_path)
    file.unlink()
