"""The papers that the models and the standard methods come from."""

from benchrig.analysis.definition import Paper

BARDEEN = Paper("Bardeen", "On the Theory of the A-C. Impedance of a Contact Rectifier", 1949)
BROWN = Paper("Brown", "n-Type Surface Conductivity on p-Type Germanium", 1953)
COLES = Paper("Cole and Cole", "Dispersion and Absorption in Dielectrics", 1941)
CUTLER = Paper(
    "Cutler",
    "Flow of Electrons and Holes through the Surface Barrier Region in Point Contact Rectification",
    1954,
)
EBERS = Paper("Ebers and Moll", "Large-Signal Behavior of Junction Transistors", 1954)
FRENKEL = Paper(
    "Frenkel", "On Pre-Breakdown Phenomena in Insulators and Electronic Semi-Conductors", 1938
)
GUMMEL = Paper("Gummel and Poon", "An Integral Charge Control Model of Bipolar Transistors", 1970)
MILLER = Paper("Miller", "Avalanche Breakdown in Germanium", 1955)
NICOLLIAN = Paper(
    "Nicollian and Brews", "MOS (Metal Oxide Semiconductor) Physics and Technology", 1982
)
PADOVANI = Paper(
    "Padovani and Stratton", "Field and Thermionic-Field Emission in Schottky Barriers", 1966
)
RHODERICK = Paper("Rhoderick and Williams", "Metal-Semiconductor Contacts", 1988)
RIBEN = Paper("Riben and Feucht", "Electrical Transport in nGe-pGaAs Heterojunctions", 1966)
SAH = Paper(
    "Sah, Noyce and Shockley",
    "Carrier Generation and Recombination in p-n Junctions and p-n Junction Characteristics",
    1957,
)
SHOCKLEY = Paper(
    "Shockley", "The Theory of p-n Junctions in Semiconductors and p-n Junction Transistors", 1949
)
SZE = Paper("Sze", "Physics of Semiconductor Devices", 1981)
WEBSTER = Paper(
    "Webster",
    "On the Variation of Junction Transistor Current-Amplification Factor with Emitter Current",
    1953,
)
WERNER = Paper("Werner and Güttler", "Barrier Inhomogeneities at Schottky Contacts", 1991)
SCHRODER = Paper(
    "Schroder", "Semiconductor Material and Device Characterization", 2006, ("standard",)
)
