spec: "1.1"
devices:
  keithley2400:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - {q: "*IDN?", r: "KEITHLEY INSTRUMENTS INC.,MODEL 2400,0000000,C30   Mar 17 2006 09:29:29/A02  /K/J"}
    properties:
      ":OUTPut[:STATe]": {default: 0, specs: &switch {type: int, min: 0, max: 1}}
      ":OUTPut:INTerlock:STATe": {default: 0, specs: *switch}
      ":ROUTe:TERMinals": {default: FRON, specs: {type: str, valid: [FRONt, REAR]}}
      ":SOURce:FUNCtion[:MODE]": {default: VOLT, specs: {type: str, valid: [VOLTage, CURRent]}}
      ":SOURce:VOLTage[:LEVel][:IMMediate][:AMPLitude]": {default: 0, specs: {type: float, min: -210, max: 210}}
      ":SOURce:CURRent[:LEVel][:IMMediate][:AMPLitude]": {default: 0, specs: {type: float, min: -1.05, max: 1.05}}
      ":SOURce:VOLTage:RANGe": {default: 20, specs: {type: float, min: -210, max: 210}}
      ":SOURce:CURRent:RANGe": {default: 1e-4, specs: {type: float, min: -1.05, max: 1.05}}
      ":SOURce:<f>:RANGe:AUTO": {default: 1, specs: *switch}
      "[:SENSe]:VOLTage[:DC]:RANGe[:UPPer]": {default: 20, specs: {type: float, min: -210, max: 210}}
      "[:SENSe]:CURRent[:DC]:RANGe[:UPPer]": {default: 1e-4, specs: {type: float, min: -1.05, max: 1.05}}
      "[:SENSe]:<f>[:DC]:RANGe:AUTO": {default: 1, specs: *switch}
      "[:SENSe]:<f>[:DC]:NPLCycles": {default: 1, specs: {type: float, min: 0.01, max: 10}}
      "[:SENSe]:RESistance:NPLCycles": {default: 1, specs: {type: float, min: 0.01, max: 10}}
      "[:SENSe]:RESistance:RANGe[:UPPer]": {default: 2e5, specs: {type: float, min: 0, max: 2.1e8}}
      "[:SENSe]:RESistance:RANGe:AUTO": {default: 1, specs: *switch}
      ":OUTPut:SMODe": {default: NORM, specs: {type: str, valid: [NORMal, ZERO, HIMPedance, GUARd]}}
      "[:SENSe]:CURRent[:DC]:PROTection[:LEVel]": {default: 1.05e-4, specs: {type: float, min: 1e-9, max: 1.05}}
      "[:SENSe]:VOLTage[:DC]:PROTection[:LEVel]": {default: 21, specs: {type: float, min: 2e-4, max: 210}}
      "[:SENSe]:FUNCtion:CONCurrent": {default: 1, specs: *switch}
      "[:SENSe]:RESistance:MODE": {default: AUTO, specs: {type: str, valid: [AUTO, MANual]}}
      "[:SENSe]:AVERage[:STATe]": {default: 0, specs: *switch}
      "[:SENSe]:AVERage:COUNt": {default: 10, specs: {type: int, min: 1, max: 100}}
      "[:SENSe]:AVERage:TCONtrol": {default: REP, specs: {type: str, valid: [REPeat, MOVing]}}
      ":SYSTem:RSENse": {default: 0, specs: *switch}
      ":SYSTem:AZERo[:STATe]": {default: 1, specs: *switch}
      ":SYSTem:BEEPer:STATe": {default: 1, specs: *switch}
      ":DISPlay:ENABle": {default: 1, specs: *switch}
      ":SOURce:CLEar:AUTO": {default: 0, specs: *switch}
      ":SOURce:DELay": {default: 0, specs: {type: float, min: 0, max: 9999}}
      ":SOURce:DELay:AUTO": {default: 1, specs: *switch}
      ":SOURce:<f>:MODE": {default: FIX, specs: {type: str, valid: [FIXed, LIST, SWEep]}}
      ":SOURce:<f>:STARt": {default: 0, specs: {type: float, min: -210, max: 210}}
      ":SOURce:<f>:STOP": {default: 0, specs: {type: float, min: -210, max: 210}}
      ":SOURce:SWEep:POINts": {default: 2500, specs: {type: int, min: 2, max: 2500}}
      ":SOURce:SWEep:SPACing": {default: LIN, specs: {type: str, valid: [LINear, LOGarithmic]}}
      ":SOURce:SWEep:RANGing": {default: BEST, specs: {type: str, valid: [BEST, AUTO, FIXed]}}
      ":TRIGger[:SEQuence]:COUNt": {default: 1, specs: {type: int, min: 1, max: 2500}}
      ":TRIGger[:SEQuence]:DELay": {default: 0, specs: {type: float, min: 0, max: 999}}
      ":ARM[:SEQuence][:LAYer]:COUNt": {default: 1, specs: {type: int, min: 1, max: 2500}}
      ":TRACe:POINts": {default: 100, specs: {type: int, min: 1, max: 2500}}
      ":TRACe:FEED": {default: SENS, specs: {type: str, valid: [SENSe]}}
      ":TRACe:FEED:CONTrol": {default: NEV, specs: {type: str, valid: [NEVer, NEXT]}}
      ":FORMat[:DATA]": {default: ASC, specs: {type: str, valid: [ASCii]}}
  keithley2401:
    like: keithley2400
    identity: "KEITHLEY INSTRUMENTS INC.,MODEL 2401,0000000,C33   Mar 31 2015 09:32:39/A02  /J/K"
    reach: {210: 21, 1.05: 1.05}
  keithley2410:
    like: keithley2400
    identity: "KEITHLEY INSTRUMENTS INC.,MODEL 2410,0000000,C33   Mar 31 2015 09:32:39/A02  /J/K"
    reach: {210: 1100, 1.05: 1.05}
  keithley2420:
    like: keithley2400
    identity: "KEITHLEY INSTRUMENTS INC.,MODEL 2420,0000000,C33   Mar 31 2015 09:32:39/A02  /J/K"
    reach: {210: 63, 1.05: 3.15}
  keithley2425:
    like: keithley2400
    identity: "KEITHLEY INSTRUMENTS INC.,MODEL 2425,0000000,C33   Mar 31 2015 09:32:39/A02  /J/K"
    reach: {210: 105, 1.05: 3.15}
  keithley2440:
    like: keithley2400
    identity: "KEITHLEY INSTRUMENTS INC.,MODEL 2440,0000000,C33   Mar 31 2015 09:32:39/A02  /J/K"
    reach: {210: 42, 1.05: 5.25}
