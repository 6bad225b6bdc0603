"""Text from before UTF-8: which code page is taken, what is said of it, and what is kept."""

from pathlib import Path

import pytest

from vibrig.core.files import decode
from vibrig.rigs.balancing import BalanceJob

WORDS = {
    "cp1250": "Jiří Dvořák, Plzeň|Łukasz|Wąs|Győr|łożysko|Michał|Gdańsk|Częstochowa|Wiśniewski|Němec|Černý|"
    "Petrović|Šťastný|Kovačić|hřídel|průměr|Kovács Ödön|zażółć gęślą jaźń",
    "cp1252": "Søren Kjær|François Lefèvre|Muñoz|João Simões|Müller, Größe|Niccolò, Forlì|Þór Sævarsson|"
    "cœur, œil|¿Qué?|kg/m³, 90 m³h|10 µm, 20 °C|£50, ¾in|ciência, fenêtre|Søren García|Tõnu, m/s²",
    "cp1251": "Вентилятор дымососа, левый подшипник",
}


@pytest.mark.parametrize("page", WORDS)
def test_names_are_read_as_they_were_written(page):
    lines = [f'name = "{words}"' for words in WORDS[page].split("|")]
    assert [decode(line.encode(page)) for line in lines] == lines


def job_of(name, page):
    text = f'planes = ["A"]\nangles = "with-rotation"\nphase = "lag"\n[machine]\nname = "{name}"\n'
    text += '[[run]]\nreadings = ["4@10"]\n[[run]]\nweights = { A = "5@0" }\nreadings = ["6@70"]\n'
    Path("job.toml").write_bytes(text.encode(page))
    return text.encode(page)


@pytest.mark.parametrize(
    ("name", "page", "said"),
    [
        ("Győr", "cp1250", 'Windows-1250, which gives "Győr"'),
        ("Plzeň", "cp1250", 'Windows-1252, which gives "Plzeò"'),
        ("Müller, 5 m/s², 20 °C", "cp1252", ""),
        ("Győr", "utf-8", ""),
    ],
)
def test_a_guess_that_matters_is_told_once(vibrig, name, page, said):
    job_of(name, page)
    outcome = vibrig("balance", "solve", "job.toml", "--json")
    assert outcome.json and said in outcome.err and outcome.err.count("save it as UTF-8") == bool(said)


def test_a_job_that_is_rewritten_on_a_guess_leaves_its_original(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.toml.bak").write_bytes(b"The user's own.")
    original = job_of("Plzeň", "cp1250")
    job = BalanceJob("job.toml")
    job.leave_out(2)
    job.restore(2)
    kept = {path.name: path.read_bytes() for path in tmp_path.glob("*.bak")}
    assert kept == {"job.toml.bak": b"The user's own.", "job.toml-2.bak": original}
