"""The roles that an instrument can play. A procedure asks for a role, never for a model."""

from benchrig.instruments.roles.base import (
    UNITS,
    Panel,
    Quantity,
    Role,
    RoleSpec,
    SafeState,
    ShutdownPlace,
    reading,
)
from benchrig.instruments.roles.bridge import (
    Aperture,
    Bridge,
    BridgeAbilities,
    BridgeReading,
    BridgeSetup,
)
from benchrig.instruments.roles.meter import (
    Meter,
    MeterAbilities,
    MeterFunction,
    MeterReading,
    MeterSetup,
)
from benchrig.instruments.roles.source_meter import (
    SourceAbilities,
    SourceMeter,
    SourceReading,
    SourceSetup,
)
from benchrig.instruments.roles.supply import LimitSpan, Supply, SupplyAbilities, SupplySetup
from benchrig.instruments.roles.switch import SwitchMatrix
from benchrig.instruments.roles.thermostat import SensorFault, Thermostat

__all__ = [
    "UNITS",
    "Aperture",
    "Bridge",
    "BridgeAbilities",
    "BridgeReading",
    "BridgeSetup",
    "LimitSpan",
    "Meter",
    "MeterAbilities",
    "MeterFunction",
    "MeterReading",
    "MeterSetup",
    "Panel",
    "Quantity",
    "Role",
    "RoleSpec",
    "SafeState",
    "SensorFault",
    "ShutdownPlace",
    "SourceAbilities",
    "SourceMeter",
    "SourceReading",
    "SourceSetup",
    "Supply",
    "SupplyAbilities",
    "SupplySetup",
    "SwitchMatrix",
    "Thermostat",
    "reading",
]
