spec: "1.1"
devices:
  e4980a:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - {q: "*IDN?", r: "Agilent Technologies,E4980A,MY00000000,A.06.11"}
    properties:
      ":BIAS:STATe": {default: 0, specs: &switch {type: int, min: 0, max: 1}}
      ":BIAS:VOLTage[:LEVel]": {default: 0, specs: {type: float, min: -40, max: 40}}
      ":FREQuency[:CW]": {default: 1000, specs: {type: float, min: 20, max: 2e6}}
      ":VOLTage[:LEVel]": {default: 1, specs: {type: float, min: 0, max: 20}}
      ":AMPLitude:ALC": {default: 0, specs: *switch}
      ":FUNCtion:IMPedance[:TYPE]": {default: CPD, specs: {type: str, valid: [CPD, CPQ, CPG, CPRP, CSD, CSQ, CSRS, LPD, LPQ, LPG, LPRP, LSD, LSQ, LSRS, RX, ZTD, ZTR, GB, YTD, YTR]}}
      ":FUNCtion:IMPedance:RANGe[:VALue]": {default: 1e5, specs: {type: float, min: 0.1, max: 1e5}}
      ":FUNCtion:IMPedance:RANGe:AUTO": {default: 1, specs: *switch}
      ":TRIGger:SOURce": {default: INT, specs: {type: str, valid: [INTernal, EXTernal, BUS, HOLD]}}
      ":TRIGger:DELay": {default: 0, specs: {type: float, min: 0, max: 60}}
      ":INITiate:CONTinuous": {default: 0, specs: *switch}
      ":DISPlay:PAGE": {default: MEAS, specs: {type: str, valid: [MEASurement, LIST]}}
      ":LIST:MODE": {default: SEQ, specs: {type: str, valid: [SEQuence]}}
      ":FORMat[:DATA]": {default: ASC, specs: {type: str, valid: [ASCii]}}
      ":COMParator[:STATe]": {default: 0, specs: *switch}
      ":CORRection:OPEN:STATe": {default: 0, specs: *switch}
      ":CORRection:SHORt:STATe": {default: 0, specs: *switch}
      ":CORRection:LOAD:STATe": {default: 0, specs: *switch}
      ":OUTPut:DC:ISOLation[:STATe]": {default: 0, specs: *switch}
      ":CORRection:LENGth": {default: 0, specs: {type: int, min: 0, max: 4}}
      ":BIAS:POLarity:AUTO": {default: 0, specs: *switch}
      ":FUNCtion:SMONitor:IDC[:STATe]": {default: 0, specs: *switch}
      ":FORMat:ASCii:LONG": {default: 0, specs: *switch}
  hp4284a:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - {q: "*IDN?", r: "HEWLETT-PACKARD,4284A,0,REV01.20"}
    properties:
      ":BIAS:STATe": {default: 0, specs: *switch}
      ":BIAS:VOLTage[:LEVel]": {default: 0, specs: {type: float, min: -40, max: 40}}
      ":FREQuency[:CW]": {default: 1000, specs: {type: float, min: 20, max: 1e6}}
      ":VOLTage[:LEVel]": {default: 1, specs: {type: float, min: 0.005, max: 20}}
      ":AMPLitude:ALC": {default: 0, specs: *switch}
      ":FUNCtion:IMPedance[:TYPE]": {default: CPD, specs: {type: str, valid: [CPD, CPQ, CPG, CPRP, CSD, CSQ, CSRS, LPD, LPQ, LPG, LPRP, LSD, LSQ, LSRS, RX, ZTD, ZTR, GB, YTD, YTR]}}
      ":FUNCtion:IMPedance:RANGe[:VALue]": {default: 1e5, specs: {type: float, min: 0.1, max: 1e5}}
      ":FUNCtion:IMPedance:RANGe:AUTO": {default: 1, specs: *switch}
      ":TRIGger:SOURce": {default: INT, specs: {type: str, valid: [INTernal, EXTernal, BUS, HOLD]}}
      ":TRIGger:DELay": {default: 0, specs: {type: float, min: 0, max: 60}}
      ":INITiate:CONTinuous": {default: 0, specs: *switch}
      ":DISPlay:PAGE": {default: MEAS, specs: {type: str, valid: [MEASurement, LIST]}}
      ":LIST:MODE": {default: SEQ, specs: {type: str, valid: [SEQuence]}}
      ":FORMat[:DATA]": {default: ASC, specs: {type: str, valid: [ASCii]}}
      ":COMParator[:STATe]": {default: 0, specs: *switch}
      ":CORRection:OPEN:STATe": {default: 0, specs: *switch}
      ":CORRection:SHORt:STATe": {default: 0, specs: *switch}
      ":CORRection:LOAD:STATe": {default: 0, specs: *switch}
      ":OUTPut:DC:ISOLation[:STATe]": {default: 0, specs: *switch}
      ":CORRection:LENGth": {default: 0, specs: {type: int, min: 0, max: 4}}
      ":OUTPut:HPOWer": {default: 0, specs: *switch}
