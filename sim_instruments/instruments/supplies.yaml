spec: "1.1"
devices:
  keithley6220:
    eom: &eom
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues: []
    identity: "KEITHLEY INSTRUMENTS INC.,MODEL 6220,0000000,D03  /700x "
    properties:
      "[:SOURce]:CURRent[:LEVel][:IMMediate][:AMPLitude]": {default: 0, specs: &amps {type: float, min: -0.105, max: 0.105}}
      "[:SOURce]:CURRent:RANGe": {default: 0.1, specs: *amps}
      "[:SOURce]:CURRent:RANGe:AUTO": {default: 0, specs: &switch {type: int, min: 0, max: 1}}
      "[:SOURce]:CURRent:COMPliance": {default: 10, specs: {type: float, min: 0.1, max: 105}}
      ":OUTPut[:STATe]": {default: 0, specs: *switch}
      ":OUTPut:LTEarth": {default: 0, specs: *switch}
      ":OUTPut:ISHield": {default: OLOW, specs: {type: str, valid: [OLOW, GUARd]}}
      ":FORMat:SREGister": {default: ASC, specs: {type: str, valid: [ASCii, BINary]}}
  keithley6221:
    like: keithley6220
    identity: "KEITHLEY INSTRUMENTS INC.,MODEL 6221,0000000,D03  /700x "
  e3631a:
    eom: *eom
    dialogues: []
    identity: "HEWLETT-PACKARD,E3631A,0,2.1-5.0-1.0"
    properties:
      ":INSTrument[:SELect]": {default: P6V, specs: {type: str, valid: [P6V, P25V, N25V]}}
      ":OUTPut[:STATe]": {default: 0, specs: *switch}
      ":OUTPut:TRACk[:STATe]": {default: 0, specs: *switch}
