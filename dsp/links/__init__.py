"""Links: a transmitter and a receiver for each `waveform.kind`. A new one is registered here."""

from dsp.links.auto import AutoLink
from dsp.links.base import Link
from dsp.links.custom import CustomLink
from dsp.links.dvbc import CableLink
from dsp.links.dvbs2 import Dvbs2Link
from dsp.links.lab import LabLink
from dsp.links.multipath import DfeLink, OfdmLink
from dsp.links.tone import ToneLink

LINKS: dict[str, Link] = {
    link.kind: link
    for link in (
        LabLink(),
        CustomLink(),
        Dvbs2Link(),
        CableLink(),
        DfeLink(),
        OfdmLink(),
        ToneLink(),
    )
}
SENDING_LINKS = dict(LINKS)
LINKS["auto"] = AutoLink(SENDING_LINKS)
