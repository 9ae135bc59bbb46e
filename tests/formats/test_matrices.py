import pandas as pd
import pytest

from distopt.core.errors import InputError
from distopt.formats.transit_tables import read_demand

MEANT = {("1", "2"): 5.5, ("1", "3"): 2, ("2", "1"): 7, ("3", "2"): 1}
FRAME = pd.DataFrame([[0, 5.5, 2], [7, 0, 0], [0, 1, 0]], index=[1, 2, 3], columns=["1", "2", "3"])


def demand(path):
    return {(origin, destination): trips for origin, destination, trips, _ in read_demand(path)}


@pytest.mark.parametrize(
    "text",
    [
        "from,to,demand\n1,2,5.5\n1,3,2\n2,1,7\n3,2,1\n",
        ",1,2,3\n1,0,5.5,2\n2,7,0,0\n3,0,1,0\n",
        "from,3,2,1\n1,2,5.5,-\n2,,,7\n3,0.0,1\n",
        'Trips, by stop\n\n"from\\to";"1";"2";"3"\n"1";0;5,5;2\n"2";7;0;0\n"3";0;1;0\n',
        ",1,2,3,Total\n1,0,5.5,2,7.5\n2,7,0,0,7\n3,0,1,0,1\nTotal,7,6.5,2,15.5\n",
        ",1,2,3,Remarks\n1,0,5.5,2,counted\n2,7,0,0,\n3,0,1,0,\n",
        '"1","2","3"\n"1",0,5.5,2\n"2",7,0,0\n"3",0,1,0\n',
        "1,2,3\n0,5.5,2\n7,0,0\n0,1,0\n",
        "0,5.5,2\n7,0,0\n0,1,0\n",
        "1,2,3,from\n0,5.5,2,1\n7,0,0,2\n0,1,0,3\n",
    ],
)
def test_rows_are_origins(tmp_path, text):
    (tmp_path / "demand.csv").write_text(text)
    assert demand(tmp_path / "demand.csv") == MEANT


def test_matrices_from_pandas(tmp_path):
    FRAME.to_excel(tmp_path / "demand.xlsx")
    FRAME.to_parquet(tmp_path / "demand.parquet")
    assert demand(tmp_path / "demand.xlsx") == demand(tmp_path / "demand.parquet") == MEANT


def test_a_symmetric_matrix_is_not_taken_for_its_own_ids(tmp_path):
    (tmp_path / "demand.csv").write_text("0,4,6\n4,0,0\n6,0,0\n")
    meant = {("1", "2"): 4, ("1", "3"): 6, ("2", "1"): 4, ("3", "1"): 6}
    assert demand(tmp_path / "demand.csv") == meant


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b,c\na,0,1,2\nb,1,0,2\n", "only a column for 'c'"),
        (",a,b\na,0,1\nb,1,0\nb,1,0\n", "two rows for 'b'"),
        (",a,b\na,0,many\nb,1,0\n", "line 2: demand is not a number"),
        ("from,to,trips\n1,2,3\n2,3,4\n3,1,5\n", "no column 'demand'"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    (tmp_path / "demand.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        demand(tmp_path / "demand.csv")
