"""Made-up values in the publishers' formats."""

import zipfile

import pandas as pd
import pytest

from windfolio.calibration import ReadOptions, read_series
from windfolio.errors import InputError

pytestmark = pytest.mark.usefixtures("as_flags")

ECO2MIX = (
    "Périmètre\tNature\tDate\tHeures\tConsommation\tNucléaire\tEolien\tEch. physiques\n"
    "Côte\tDonnées définitives\t2015-03-29\t01:30\t4000\t-\t60\t-5\t\n"
    "Côte\tDonnées définitives\t2015-03-29\t01:45\t\t\t\t\t\n"
    "Côte\tDonnées définitives\t2015-03-29\t02:00\t4100\t-\t70\t-5\t\n"
    "Une mention légale, pour finir.\n\n"
).encode("latin-1")
DWD = (
    "STATIONS_ID;MESS_DATUM;QN_3;   F;   D;eor\r\n"
    "         42;2018011200;   10;   1.5;  60;eor\r\n"
    "         42;2018011201;   10;-999;-999;eor\r\n"
    "         42;2018011202;   10;  12.5;  80;eor\r\n"
    "         42;2018011203;   10;   2.5;  80;eor\r\n"
)
SMARD = (
    "\ufeffDatum von;Datum bis;Gesamt [MWh] Originalauflösungen;Wind Onshore [MWh] Berechnete Auflösungen\r\n"
    "29.10.2023 01:00;29.10.2023 02:00;-;1.000,25\r\n"
    "29.10.2023 02:00;29.10.2023 03:00;9.000,00;2.000,00\r\n"
    "29.10.2023 02:00;29.10.2023 03:00;9.000,00;3.000,00\r\n"
    "29.10.2023 03:00;29.10.2023 04:00;9.000,00;4.000,00\r\n"
)


@pytest.mark.parametrize(("role", "values"), [("wind", [60, 70]), ("demand", [4000, 4100])])
def test_eco2mix_keeps_the_hour_that_rte_fills_in(save, role, values):
    frame = read_series(save(ECO2MIX, "region.xls"), role).to_frame()
    assert frame["Côte"].tolist() == values
    assert frame.index[-1] == pd.Timestamp("2015-03-29 02:00")


def test_dwd_in_its_zip_with_station_histories(tmp_path):
    with zipfile.ZipFile(tmp_path / "station.zip", "w") as archive:
        archive.writestr("produkt_ff_stunde_00042.txt", DWD)
        archive.writestr("Metadaten_Geographie_00042.txt", "Stations_id;Hoehe;von_datum\n42;10;19500101\n")
    (series,) = read_series(tmp_path / "station.zip").series
    assert (series.name, series.unit) == ("42", "m/s")
    assert series.values.to_dict() == {
        pd.Timestamp("2018-01-11T23Z"): 1.5,
        pd.Timestamp("2018-01-12T01Z"): 12.5,
        pd.Timestamp("2018-01-12T02Z"): 2.5,
    }


def test_smard_places_both_passes_of_the_repeated_hour(save):
    with pytest.raises(InputError, match=r"'Gesamt', 'Wind Onshore'.*--column 'Wind Onshore'"):
        read_series(save(SMARD))
    (series,) = read_series(save(SMARD), options=ReadOptions(column=["Wind Onshore"])).series
    assert series.values.tolist() == [1000.25, 2000, 3000, 4000]
    assert list(series.times) == list(pd.date_range("2023-10-28T23:00Z", periods=4, freq="h"))


def test_five_minute_periods(save):
    rows = "".join(f"2020,1,{day},{period},{period}\n" for day in (1, 2) for period in range(1, 289))
    values = read_series(save("Year,Month,Day,Period,1\n" + rows)).to_frame()["1"]
    assert (values["2020-01-01 00:00"], values["2020-01-02 23:55"]) == (1, 288)
