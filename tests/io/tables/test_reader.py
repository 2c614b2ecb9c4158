"""Tables of marks and studies."""

import pytest

import hmmecg
from hmmecg.io.tables.reader import numbers, read_table


@pytest.mark.parametrize("title", ["", "Marks of reader 2\n\n"])
@pytest.mark.parametrize("first", ["a.dcm,I,about 0.2,0.6", "z.dcm,,0.2?,0.6", "a.dcm,I,x,y"])
@pytest.mark.parametrize("n_rows", [2, 12])
def test_bad_cell_in_the_first_row_does_not_make_it_the_header(save, title, first, n_rows):
    table = read_table(save(f"{title}file,lead,on,off\n{first}\n" + "a.dcm,II,1.0,1.4\n" * n_rows))
    assert list(table.columns) == ["file", "lead", "on", "off"]
    line = 2 + title.count("\n")
    with pytest.raises(hmmecg.HmmecgError, match=f"column 'on', line {line}, is not a number"):
        numbers(table, "on")


@pytest.mark.parametrize("first", ["S1,Day -1,predose,BLQ", "S0,screening,23:55,BLQ"])
def test_first_rows_may_be_all_text(save, first):
    rows = "".join(f"S{k // 3 + 1},Day 1,0{k}:30,{k}.5\n" for k in range(9))
    table = read_table(save(f"subject,day,time,conc\n{first}\n{first}\n{rows}"))
    assert (list(table.columns), len(table)) == (["subject", "day", "time", "conc"], 11)
