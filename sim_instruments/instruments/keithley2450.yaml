spec: "1.1"
devices:
  keithley2450:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - {q: "*IDN?", r: "KEITHLEY INSTRUMENTS,MODEL 2450,00000000,1.7.3c"}
      - {q: "*LANG?", r: "SCPI"}
    properties:
      ":OUTPut[:STATe]": {default: 0, specs: &switch {type: int, min: 0, max: 1}}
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
      ":OUTPut:<f>:SMODe": {default: NORM, specs: {type: str, valid: [NORMal, ZERO, HIMPedance, GUARd]}}
      ":SOURce:VOLTage:ILIMit[:LEVel]": {default: 1.05e-4, specs: {type: float, min: 1e-11, max: 1.05}}
      ":SOURce:CURRent:VLIMit[:LEVel]": {default: 21, specs: {type: float, min: 2e-5, max: 210}}
      ":SOURce:<f>:READ:BACK": {default: 1, specs: *switch}
      ":SOURce:<f>:DELay": {default: 0, specs: {type: float, min: 0, max: 10000}}
      ":SOURce:<f>:DELay:AUTO": {default: 1, specs: *switch}
      "[:SENSe]:COUNt": {default: 1, specs: {type: int, min: 1, max: 300000}}
      "[:SENSe]:<f>[:DC]:AZERo[:STATe]": {default: 1, specs: *switch}
      "[:SENSe]:<f>[:DC]:RSENse": {default: 0, specs: *switch}
      "[:SENSe]:<f>[:DC]:AVERage[:STATe]": {default: 0, specs: *switch}
      "[:SENSe]:<f>[:DC]:AVERage:COUNt": {default: 10, specs: {type: int, min: 1, max: 100}}
      "[:SENSe]:<f>[:DC]:AVERage:TCONtrol": {default: REP, specs: {type: str, valid: [REPeat, MOVing]}}
      "[:SENSe]:RESistance:RSENse": {default: 0, specs: *switch}
      "[:SENSe]:RESistance:AVERage[:STATe]": {default: 0, specs: *switch}
      "[:SENSe]:RESistance:AVERage:COUNt": {default: 10, specs: {type: int, min: 1, max: 100}}
      "[:SENSe]:RESistance:AVERage:TCONtrol": {default: REP, specs: {type: str, valid: [REPeat, MOVing]}}
  keithley2460:
    like: keithley2450
    identity: "KEITHLEY INSTRUMENTS,MODEL 2460,00000000,1.6.8d"
    reach: {210: 105, 1.05: 7.35}
  keithley2461:
    like: keithley2450
    identity: "KEITHLEY INSTRUMENTS,MODEL 2461,00000000,1.6.8d"
    reach: {210: 105, 1.05: 7.35}
  keithley2470:
    like: keithley2450
    identity: "KEITHLEY INSTRUMENTS,MODEL 2470,00000000,1.6.8d"
    reach: {210: 1100, 1.05: 1.05}
