"""`jaxret fetch` against the stand-in service of conftest.py."""

import os
import subprocess
import sys
import threading
import time
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxret
from jaxret import InputError, InputWarning
from jaxret.download.replies import data_lines
from jaxret.download.service import ATTEMPTS
from jaxret.io import read_aeronet, read_sky

JULY = "--start", "2018-07-15", "--end", "2018-07-20"
ERROR_PAGE = (
    "<html>\n<head><title>AERONET</title></head>\n" + "<p>menu</p>\n" * 300 + "<b>Error:  Not enough parameters</b>"
)


def fetch_aod(start="2018-07-15", end="2018-07-20", **options):
    return jaxret.fetch("Dune", start, end, "out", products="aod", **options)


def everything_saved():
    return [path for path in Path().rglob("*") if path.is_file()]


def spans(service):
    """The first and last day of each request for data since the last call."""
    queries = [each.query for each in service.asked if each.query]
    service.asked.clear()
    return [
        tuple("-".join(query[name + end] for name in ("year", "month", "day")) for end in ("", "2"))
        for query in queries
    ]


def always(service, fault):
    service.faults += [fault] * 20


def test_the_command_saves_what_the_readers_read_and_names_whom_to_credit(run_cli, service):
    done = run_cli("fetch", "Dune", *JULY, "-o", "out", "--sky")
    assert done.returncode == 0
    assert "data policy" in done.stdout and "Site Investigator (contact@example.org)" in done.stdout
    assert "3/3 almucantars of Dune" in done.stderr
    record = read_aeronet("out")
    np.testing.assert_allclose(record.aod.aod.sel(wavelength=440), 0.4)
    np.testing.assert_allclose(record.inversions.ssa.sel(wavelength=440), 0.91)
    np.testing.assert_allclose(read_sky("out/almucantar").radiance[0, 0], [0.05, 0.04])
    common = {"site": "Dune", "year": "2018", "month": "7", "day": "15", "year2": "2018", "month2": "7", "day2": "20"}
    common |= {"AVG": "10", "if_no_html": "1"}
    assert [(each.program, each.query) for each in service.asked[1:]] == [
        ("print_web_data_v3", common | {"AOD15": "1"}),
        ("print_web_data_inv_v3", common | {"ALM15": "1", "product": "ALL"}),
        ("print_web_data_raw_sky_v3", common | {"ALM00": "1"}),
    ]


def test_a_misspelt_site_is_refused_before_any_data_are_asked_for(run_cli, service):
    done = run_cli("fetch", "Sao_Paolo", *JULY)
    assert done.returncode == 2 and "nearest names are: Sao_Paulo" in done.stderr
    assert not spans(service) and not os.listdir()


def test_case_and_blanks_are_put_right(service):
    (path,) = jaxret.fetch("sao paulo ", "2018", "2018", products="aod", level=2)
    assert path == Path("Sao_Paulo/20180101_20181231_Sao_Paulo.lev20")
    assert service.asked[-1].query["site"] == "Sao_Paulo"


def test_options_override_a_settings_file(run_cli):
    Path("fetch.toml").write_text("start = 2018-07-15\nend = 2018\nproducts = []\nsky = true\nlevel = 2")
    assert run_cli("fetch", "Dune", "--settings-file", "fetch.toml", "--products", "phase-functions").returncode == 0
    names = {str(path) for path in everything_saved()} - {"fetch.toml"}
    assert names == {"Dune/20180715_20181231_Dune.alm20.pfn", "Dune/almucantar/20180715_20181231_Dune.alm"}


def test_requests_keep_to_ten_a_minute_across_calls(service):
    fetch_aod("2016", "2018")
    fetch_aod("2019", "2019")
    assert len(service.asked) == 6 and min(b.at_s - a.at_s for a, b in pairwise(service.asked)) >= 6


def test_only_the_missing_days_are_asked_for(service):
    first = fetch_aod()
    service.asked.clear()
    assert fetch_aod("2018-07-16", "2018-07-17") == first and not service.asked
    assert len(fetch_aod("2017-12", "2018/08/02")) == 4
    assert spans(service) == [("2017-12-1", "2017-12-31"), ("2018-1-1", "2018-7-14"), ("2018-7-21", "2018-8-2")]
    fetch_aod(refresh=True)
    assert spans(service) == [("2018-7-15", "2018-7-20")]


@pytest.mark.parametrize(
    ("level", "days_back", "age_days", "expires"),
    [(1.5, 3000, 20, False), (1.5, 3000, 40, True), (2, 3000, 400, False), (2, 100, 40, True), (1.5, 1, 0.1, True)],
)
def test_data_that_can_still_change_expire(service, level, days_back, age_days, expires):
    day = datetime.now(UTC).date() - timedelta(days=days_back)
    (path,) = fetch_aod(day, day, level=level)
    os.utime(path, (then := time.time() - 86400 * age_days, then))
    service.asked.clear()
    fetch_aod(day, day, level=level)
    assert bool(service.asked) == expires


def test_a_file_damaged_on_disk_is_fetched_again():
    (path,) = fetch_aod()
    whole = path.read_bytes()
    path.write_bytes(whole[:-20])
    assert fetch_aod()[0].read_bytes() == whole


def short_of_its_length(handler, text):
    handler.send_response(200)
    handler.send_header("Content-Length", len(text) + 50)
    handler.send_header("Connection", "close")
    handler.end_headers()
    handler.wfile.write(text.encode())


FAULTS = {
    "error page": (lambda h, text: h.reply(ERROR_PAGE), "error page.*Not enough parameters", 1),
    "nothing": (lambda h, text: h.reply(""), "empty reply", 1),
    "banner alone": (lambda h, text: h.reply(text.splitlines()[0]), "empty reply", 1),
    "header alone": (lambda h, text: h.reply(text[: text.index("Dune,")]), "empty reply", 1),
    "every site": (lambda h, text: h.reply(text.replace("Dune,", "Tucson,")), "another site, Tucson", 1),
    "not found": (lambda h, text: h.reply("", 404), "404", 1),
    "cut in a number": (lambda h, text: h.reply(text[:-3]), "cut short", ATTEMPTS),
    "cut row with a line end": (lambda h, text: h.reply(text[:-30] + "\n"), "cut short", ATTEMPTS),
    "cut between rows": (lambda h, text: h.reply(text, finished=False), "cut short", ATTEMPTS),
    "short of its length": (short_of_its_length, "cut short", ATTEMPTS),
    "unclosed page": (lambda h, text: h.reply("<html>" + text.replace("\n", "<br>\n")), "cut short", ATTEMPTS),
}


@pytest.mark.parametrize(("fault", "cause", "attempts"), FAULTS.values(), ids=FAULTS)
def test_a_bad_reply_is_named_and_never_saved(service, fault, cause, attempts):
    always(service, fault)
    with pytest.raises(InputError, match=cause):
        fetch_aod()
    assert not everything_saved() and len(spans(service)) == attempts


def test_a_failed_refresh_leaves_the_earlier_file(service):
    (path,) = fetch_aod()
    whole = path.read_bytes()
    always(service, FAULTS["cut between rows"][0])
    with pytest.raises(InputError):
        fetch_aod(refresh=True)
    assert everything_saved() == [path] and path.read_bytes() == whole


def test_one_empty_product_is_a_warning_that_suggests_the_lower_level(service):
    service.faults.append(FAULTS["banner alone"][0])
    with pytest.warns(InputWarning, match=r"level 2\.0 AOD.*try --level 1\.5"):
        (path,) = jaxret.fetch("Dune", date(2018, 7, 15), np.datetime64("2018-07-20"), level=2)
    assert path.name.endswith("alm20.all")


def test_two_levels_in_one_folder_are_named():
    fetch_aod()
    with pytest.warns(InputWarning, match=r"also holds level 1\.5"):
        fetch_aod(level=2)


def test_a_busy_slow_or_cut_service_is_asked_again(service):
    service.faults += [
        lambda h, text: h.reply("", 429, **{"Retry-After": "120"}),
        lambda h, text: threading.Event().wait(1.5),
        FAULTS["cut between rows"][0],
    ]
    assert read_aeronet(fetch_aod(timeout_s=1)).aod.sizes["time"] == 2
    assert service.asked[2].at_s - service.asked[1].at_s == 120


def test_a_service_that_stays_down_is_a_failure_of_the_system(run_cli, service):
    always(service, lambda h, text: h.reply("", 503))
    done = run_cli("fetch", "Dune", *JULY)
    assert done.returncode == 1 and "503" in done.stderr and "gave up" in done.stderr


def test_an_error_page_in_place_of_the_list_is_named(service):
    service.sites = ERROR_PAGE
    with pytest.raises(InputError, match=r"list of sites.*error page"):
        fetch_aod()


def test_a_reply_in_html_is_saved_as_plain_text(service):
    plain = fetch_aod()[0].read_text()
    service.faults.append(lambda h, text: h.reply("<html><body>\n" + text.replace("\n", "<br>\n") + "</body></html>"))
    assert fetch_aod(refresh=True)[0].read_text() == plain


@given(st.integers(1, 60), st.sampled_from(["\n", "\r\n", "<br>\n", "<br>"]))
def test_the_lines_do_not_depend_on_how_the_bytes_arrive(size, line_end):
    lines = ["AERONET Version 3", "Site,Date(dd:mm:yyyy),Time(hh:mm:ss),AOD_440nm", "Dune,15:07:2018,10:00:00,0.4"]
    content = "".join(line + line_end for line in lines).encode()
    blocks = [content[start : start + size] for start in range(0, len(content), size)]
    assert list(data_lines(blocks, "Dune", "AOD")) == [f"{line}\n" for line in lines]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "03/04/2018"}, "year first"),
        ({"start": "2018-02-30"}, "not a date"),
        ({"start": "2019"}, "before --start"),
        ({"start": "2200", "end": "2201"}, "to today"),
        ({"level": 3}, "--level"),
        ({"sky": "zenith"}, "--sky: choose from"),
        ({"timeout_s": 0}, "--timeout-s"),
    ],
)
def test_bad_arguments_are_refused_without_a_request(service, options, cause):
    with pytest.raises(InputError, match=cause):
        fetch_aod(**options)
    assert not service.asked


def test_an_address_without_a_scheme_is_refused(service, monkeypatch):
    monkeypatch.setenv("JAXRET_AERONET_URL", f"127.0.0.1:{service.server_port}")
    with pytest.raises(InputError, match="JAXRET_AERONET_URL"):
        fetch_aod()


def test_fetching_and_gridding_do_not_import_jax():
    code = "import sys, jaxret.cli, jaxret.figures.grid; jaxret.fetch, jaxret.grid; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(jaxret.__file__).parents[1]).returncode == 0
