"""The papers that a result's model comes from."""

from benchrig.analysis.worksheet.definition import Source
from benchrig.analysis.worksheet.result import Result
from benchrig.views.writeup import terms

_BARDEEN = "Bardeen", "On the Theory of the A-C. Impedance of a Contact Rectifier", 1949
_BROWN = "Brown", "n-Type Surface Conductivity on p-Type Germanium", 1953
_COLES = "Cole and Cole", "Dispersion and Absorption in Dielectrics", 1941
_CUTLER = (
    "Cutler",
    "Flow of Electrons and Holes through the Surface Barrier Region in Point Contact Rectification",
    1954,
)
_EBERS = "Ebers and Moll", "Large-Signal Behavior of Junction Transistors", 1954
_FRENKEL = (
    "Frenkel",
    "On Pre-Breakdown Phenomena in Insulators and Electronic Semi-Conductors",
    1938,
)
_GUMMEL = "Gummel and Poon", "An Integral Charge Control Model of Bipolar Transistors", 1970
_MILLER = "Miller", "Avalanche Breakdown in Germanium", 1955
_NICOLLIAN = "Nicollian and Brews", "MOS (Metal Oxide Semiconductor) Physics and Technology", 1982
_PADOVANI = (
    "Padovani and Stratton",
    "Field and Thermionic-Field Emission in Schottky Barriers",
    1966,
)
_RHODERICK = "Rhoderick and Williams", "Metal-Semiconductor Contacts", 1988
_RIBEN = "Riben and Feucht", "Electrical Transport in nGe-pGaAs Heterojunctions", 1966
_SAH = (
    "Sah, Noyce and Shockley",
    "Carrier Generation and Recombination in p-n Junctions and p-n Junction Characteristics",
    1957,
)
_SHOCKLEY = (
    "Shockley",
    "The Theory of p-n Junctions in Semiconductors and p-n Junction Transistors",
    1949,
)
_SZE = "Sze", "Physics of Semiconductor Devices", 1981
_WEBSTER = (
    "Webster",
    "On the Variation of Junction Transistor Current-Amplification Factor with Emitter Current",
    1953,
)
_WERNER = "Werner and Güttler", "Barrier Inhomogeneities at Schottky Contacts", 1991

#: For the analyses that come with benchrig. A lab's own states its `sources` itself.
_SOURCES = {
    "diode": [
        Source(*_SHOCKLEY),
        Source(*_SAH, ("recombination", "two-diode")),
        Source(*_GUMMEL, ("ambipolar",)),
    ],
    "depletion": [Source(*_SZE)],
    "mos": [Source(*_NICOLLIAN)],
    "impedance": [
        Source(*_BARDEEN, ("uniform", "traps")),
        Source(*_COLES, ("constant-phase",)),
        Source(*_SHOCKLEY, ("diffusion",)),
    ],
    "floating-potential": [Source(*_BROWN, ("channel",)), Source(*_EBERS, ("diffusion",))],
    "channel": [Source(*_BROWN)],
    "channel-joint": [Source(*_BROWN)],
    "point-contact": [Source(*_CUTLER)],
    "gain": [Source(*_WEBSTER, ("webster",)), Source(*_GUMMEL, ("gummel-poon",))],
    "transport": [
        Source(*_RHODERICK, ("thermionic",)),
        Source(*_WERNER, ("spread",)),
        Source(*_PADOVANI, ("thermionic-field",)),
        Source(*_RIBEN, ("tunnelling",)),
    ],
    "reverse-tunnelling": [
        Source(*_RIBEN, ("tunnelling",)),
        Source(*_SAH, ("generation",)),
        Source(*_FRENKEL, ("poole-frenkel",)),
        Source(*_MILLER, ("avalanche",)),
    ],
}
#: A model whose name has only terms is built on the analysis's first rival.
_FIRST_RIVALS = {
    "impedance": ("uniform", {"inductance", "stray"}),
    "floating-potential": ("diffusion", {"load", "temperature"}),
    "gain": ("webster", {"leakage", "refined"}),
    "transport": ("thermionic", {"spread", "varying-ideality"}),
    "reverse-tunnelling": ("tunnelling", {"avalanche", "offset", "onset"}),
}


def _parts(result: Result) -> set[str]:
    parts = set(result.model.split("+")) if result.model else set()
    first, its_terms = _FIRST_RIVALS.get(result.analysis, ("", set()))
    return parts | {first} if parts and parts <= its_terms else parts


def sources_of(result: Result) -> list[Source]:
    analysis = terms.analysis_of(result)
    known = (analysis and analysis.sources) or _SOURCES.get(result.analysis, ())
    return [each for each in known if not each.models or _parts(result).intersection(each.models)]
