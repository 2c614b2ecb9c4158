"""Tables on the terminal."""

from hmmecg.cli.output import print_table


def test_wide_and_combining_characters_stay_in_line(capsys):
    print_table(["File", "QT"], [["心电图", 400], ["e\u0301", 90]])
    lines = capsys.readouterr().out.splitlines()
    assert lines == ["File     QT", "------  ---", "心电图  400", "e\u0301        90"]
