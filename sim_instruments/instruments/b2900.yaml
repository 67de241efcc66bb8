spec: "1.1"
devices:
  b2902a:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,B2902A,MY00000000,3.4.2011.5100"}
    properties:
      ":FORMat[:DATA]": {default: ASC, specs: {type: str, valid: [ASCii]}}
      ":FORMat:SREGister": {default: ASC, specs: {type: str, valid: [ASCii, HEXadecimal, OCTal, BINary]}}
  channel:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues: []
    properties:
      ":OUTPut[:STATe]": {default: 0, specs: &switch {type: int, min: 0, max: 1}}
      ":OUTPut:ON:AUTO": {default: 1, specs: *switch}
      ":OUTPut:OFF:AUTO": {default: 0, specs: *switch}
      ":OUTPut:OFF:MODE": {default: NORM, specs: {type: str, valid: [NORMal, HIZ, ZERO]}}
      ":OUTPut:LOW": {default: GRO, specs: {type: str, valid: [GROund, FLOat]}}
      ":OUTPut:PROTection[:STATe]": {default: 0, specs: *switch}
      ":OUTPut:HCAPacitance[:STATe]": {default: 0, specs: *switch}
      ":SOURce:FUNCtion:MODE": {default: VOLT, specs: {type: str, valid: [VOLTage, CURRent]}}
      ":SOURce:FUNCtion[:SHAPe]": {default: DC, specs: {type: str, valid: [DC, PULSe]}}
      ":SOURce:FUNCtion:TRIGgered:CONTinuous": {default: 0, specs: *switch}
      ":SOURce:VOLTage[:LEVel][:IMMediate][:AMPLitude]": {default: 0, specs: &volts {type: float, min: -210, max: 210}}
      ":SOURce:CURRent[:LEVel][:IMMediate][:AMPLitude]": {default: 0, specs: &amps {type: float, min: -3.03, max: 3.03}}
      ":SOURce:VOLTage[:LEVel]:TRIGgered[:AMPLitude]": {default: 0, specs: *volts}
      ":SOURce:CURRent[:LEVel]:TRIGgered[:AMPLitude]": {default: 0, specs: *amps}
      ":SOURce:VOLTage:RANGe": {default: 2, specs: *volts}
      ":SOURce:CURRent:RANGe": {default: 1e-4, specs: *amps}
      ":SOURce:<f>:RANGe:AUTO": {default: 1, specs: *switch}
      ":SOURce:VOLTage:RANGe:AUTO:LLIMit": {default: 0.2, specs: &lowest_volts {type: float, min: 0.2, max: 200}}
      ":SOURce:CURRent:RANGe:AUTO:LLIMit": {default: 1e-6, specs: &lowest_amps {type: float, min: 1e-8, max: 3}}
      ":SENSe:VOLTage[:DC]:RANGe:AUTO:LLIMit": {default: 0.2, specs: *lowest_volts}
      ":SENSe:CURRent[:DC]:RANGe:AUTO:LLIMit": {default: 1e-6, specs: *lowest_amps}
      ":SOURce:SWEep:RANGing": {default: BEST, specs: {type: str, valid: [BEST, AUTO, FIXed]}}
      ":SOURce:<f>:MODE": {default: FIX, specs: {type: str, valid: [FIXed, LIST]}}
      ":SOURce:PULSe:WIDTh": {default: 5e-5, specs: {type: float, min: 5e-5, max: 1e5}}
      ":SOURce:PULSe:DELay": {default: 0, specs: &delay {type: float, min: 0, max: 1e5}}
      ":SENSe:VOLTage[:DC]:RANGe[:UPPer]": {default: 2, specs: *volts}
      ":SENSe:CURRent[:DC]:RANGe[:UPPer]": {default: 1e-4, specs: *amps}
      ":SENSe:<f>[:DC]:RANGe:AUTO": {default: 1, specs: *switch}
      ":SENSe:<f>[:DC]:NPLCycles": {default: 0.1, specs: {type: float, min: 4e-4, max: 100}}
      ":SENSe:VOLTage[:DC]:PROTection[:LEVel]": {default: 2, specs: {type: float, min: 0.02, max: 210}}
      ":SENSe:CURRent[:DC]:PROTection[:LEVel]": {default: 1e-4, specs: {type: float, min: 1e-9, max: 3.03}}
      ":SENSe:REMote": {default: 0, specs: *switch}
      ":SENSe:WAIT[:STATe]": {default: 1, specs: *switch}
      ":TRIGger[:ALL]:COUNt": {default: 1, specs: &count {type: int, min: 1, max: 100000}}
      ":TRIGger[:ALL]:SOURce[:SIGNal]": {default: AINT, specs: &trigger {type: str, valid: [AINT, TIMer]}}
      ":TRIGger[:ALL]:TIMer": {default: 2e-5, specs: {type: float, min: 2e-5, max: 1e5}}
      ":TRIGger:ACQuire:DELay": {default: 0, specs: *delay}
      ":TRIGger:TRANsient:DELay": {default: 0, specs: *delay}
      ":ARM[:ALL]:COUNt": {default: 1, specs: *count}
      ":ARM[:ALL]:SOURce[:SIGNal]": {default: AINT, specs: *trigger}
      ":ARM[:ALL]:DELay": {default: 0, specs: *delay}
