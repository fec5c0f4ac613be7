"""A stand-in for AERONET's web service, on loopback. No test here can reach any other address."""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest

from jaxret.download import service as client

SITES = """AERONET_Database_Site_List,Num=3
Site_Name,Longitude(decimal_degrees),Latitude(decimal_degrees),Elevation(meters)
Dune,-16.5,28.3,2400
Dune_Harbour,-16.2,28.5,10
Sao_Paulo,-46.735,-23.5615,786
"""
BANNER = "AERONET Data Download (Version 3 Direct Sun)\n"
CONTACT = "Contact: PI=Site_Investigator; PI Email=contact@example.org\n"
_PLACE = "Latitude(Degrees),Longitude(Degrees),Elevation(m)", "28.300000,-16.500000,2400.000000"
_SKY = "Exact_Wavelength(um),Solar_Zenith_Angle(Degrees),Sky_Scan_Type,60,-60,60,-60", "0.44,90,Almucantar,5,4,60,60"
_COLUMNS = {
    "print_web_data_v3": ("AOD_870nm,AOD_440nm", "0.200000,0.400000"),
    "print_web_data_inv_v3": ("Single_Scattering_Albedo[440nm]", "0.910000"),
    "print_web_data_raw_sky_v3": _SKY,
}


def simulated_file(program, query):
    """Two rows, on the first day that was asked for."""
    names, values = _COLUMNS[program]
    day = f"{int(query['day']):02}:{int(query['month']):02}:{query['year']}"
    rows = "".join(f"{query['site']},{day},{clock},{values},{_PLACE[1]}\n" for clock in ("10:00:00", "11:00:00"))
    return (
        f"{BANNER}AERONET Version 3;\n{CONTACT}AERONET_Site,Date(dd:mm:yyyy),Time(hh:mm:ss),{names},{_PLACE[0]}\n{rows}"
    )


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        program, query = url.path.rpartition("/")[2], dict(parse_qsl(url.query))
        server.asked.append(SimpleNamespace(program=program, query=query, at_s=server.clock.now_s))
        if program == "aeronet_locations_v3.txt":
            self.reply(server.sites)
        else:
            fault = server.faults.pop(0) if server.faults else Handler.reply
            fault(self, simulated_file(program, query))

    def reply(self, text, status=200, finished=True, **headers):
        """In chunks, with no length, as the service does."""
        self.send_response(status)
        for name, value in ({"Transfer-Encoding": "chunked", "Connection": "close"} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        for line in text.encode().splitlines(keepends=True):
            self.wfile.write(b"%x\r\n%b\r\n" % (len(line), line))
        self.wfile.write(b"0\r\n\r\n" * finished)

    def log_message(self, *_):
        pass


class Clock:
    """Time that passes only by sleeping, and then at once."""

    now_s = 0.0
    time = staticmethod(time.time)

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds


@pytest.fixture(autouse=True)
def service(monkeypatch, tmp_path):
    """`asked` lists the requests. Each entry of `faults` answers one request for data, given the sound reply."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults, server.sites, server.clock = [], [], SITES, Clock()
        address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv(client.ADDRESS_VARIABLE, address)
        monkeypatch.setattr(client, "_DEFAULT_ADDRESS", address)
        monkeypatch.setattr(client, "time", server.clock)
        monkeypatch.setattr(client, "_last_request", {})
        monkeypatch.chdir(tmp_path)
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield server
        server.shutdown()
