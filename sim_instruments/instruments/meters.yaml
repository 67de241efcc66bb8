spec: "1.1"
devices:
  meter:
    eom: &eom
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues: &dialogues
      - {q: ":SYSTem:LFRequency?", r: "50"}
    properties:
      "[:SENSe]:VOLTage[:DC]:RANGe[:UPPer]": {default: 10, specs: {type: float, min: -1010, max: 1010}}
      "[:SENSe]:CURRent[:DC]:RANGe[:UPPer]": {default: 1, specs: {type: float, min: -3.1, max: 3.1}}
      "[:SENSe]:RESistance:RANGe[:UPPer]": {default: 1e3, specs: &ohms {type: float, min: 0, max: 1.2e8}}
      "[:SENSe]:FRESistance:RANGe[:UPPer]": {default: 1e3, specs: *ohms}
      "[:SENSe]:<m>:RANGe:AUTO": {default: 1, specs: &switch {type: int, min: 0, max: 1}}
  hp34401a:
    like: meter
    identity: "HEWLETT-PACKARD,34401A,0,11-5-3"
    more:
      "[:SENSe]:<m>:NPLCycles": {default: 10, specs: &hp_cycles {type: float, min: 0.02, max: 100}}
      "[:SENSe]:ZERO:AUTO": {default: 1, specs: *switch}
      ":INPut:IMPedance:AUTO": {default: 0, specs: *switch}
      ":CALCulate:STATe": {default: 0, specs: *switch}
      ":CALCulate:NULL:OFFSet": {default: 0, specs: &any {type: float, min: -1.2e8, max: 1.2e8}}
      ":TRIGger:SOURce": {default: IMM, specs: &trigger {type: str, valid: [IMMediate, BUS, EXTernal]}}
      ":SAMPle:COUNt": {default: 1, specs: &count {type: int, min: 1, max: 9999}}
  keysight34461a:
    like: meter
    identity: "Keysight Technologies,34461A,MY00000000,A.02.17-02.40-02.17-00.52-04-01"
    dialogues:
      - {q: ":SYSTem:LFRequency?", r: "+50"}
      - {q: "*OPT?", r: "0,0,0"}
    more:
      "[:SENSe]:<m>:NPLCycles": {default: 10, specs: *hp_cycles}
      "[:SENSe]:VOLTage[:DC]:IMPedance:AUTO": {default: 0, specs: *switch}
      "[:SENSe]:<m>:NULL[:STATe]": {default: 0, specs: *switch}
      "[:SENSe]:<m>:NULL:VALue": {default: 0, specs: *any}
      ":TRIGger:SOURce": {default: IMM, specs: *trigger}
      ":SAMPle:COUNt": {default: 1, specs: *count}
  keithley2000:
    like: meter
    identity: "KEITHLEY INSTRUMENTS INC.,MODEL 2000,0000000,A19  /A02"
    more:
      "[:SENSe]:<m>:NPLCycles": {default: 1, specs: &cycles {type: float, min: 0.01, max: 10}}
      "[:SENSe]:<m>:REFerence": {default: 0, specs: *any}
      "[:SENSe]:<m>:REFerence:STATe": {default: 0, specs: *switch}
      "[:SENSe]:<m>:AVERage:STATe": {default: 0, specs: *switch}
      ":INITiate:CONTinuous": {default: 0, specs: *switch}
      ":TRIGger[:SEQuence]:SOURce": {default: IMM, specs: *trigger}
      ":FORMat[:DATA]": &ascii {default: ASC, specs: {type: str, valid: [ASCii]}}
  dmm6500:
    like: meter
    identity: "KEITHLEY INSTRUMENTS,MODEL DMM6500,00000000,1.7.12b"
    more:
      "[:SENSe]:<m>:NPLCycles": {default: 1, specs: {type: float, min: 5e-4, max: 12}}
      "[:SENSe]:VOLTage[:DC]:INPutimpedance": {default: MOHM10, specs: {type: str, valid: [AUTO, MOHM10]}}
      "[:SENSe]:<m>:RELative": {default: 0, specs: *any}
      "[:SENSe]:<m>:RELative:STATe": {default: 0, specs: *switch}
      "[:SENSe]:<m>:AVERage[:STATe]": {default: 0, specs: *switch}
      ":FORMat[:DATA]": *ascii
  keithley2182:
    eom: *eom
    dialogues: *dialogues
    identity: "KEITHLEY INSTRUMENTS INC.,MODEL 2182A,0000000,C02  /A02"
    properties:
      "[:SENSe]:CHANnel": {default: 1, specs: {type: int, min: 0, max: 2}}
      "[:SENSe]:VOLTage[:DC][:CHANnel]:RANGe[:UPPer]": {default: 100, specs: {type: float, min: 0, max: 120}}
      "[:SENSe]:VOLTage[:DC][:CHANnel]:RANGe:AUTO": {default: 1, specs: *switch}
      "[:SENSe]:VOLTage[:DC]:NPLCycles": {default: 5, specs: {type: float, min: 0.01, max: 50}}
      "[:SENSe]:VOLTage[:DC][:CHANnel]:REFerence": {default: 0, specs: *any}
      "[:SENSe]:VOLTage[:DC][:CHANnel]:REFerence:STATe": {default: 0, specs: *switch}
      "[:SENSe]:VOLTage[:DC][:CHANnel]:DFILter[:STATe]": {default: 1, specs: *switch}
      "[:SENSe]:VOLTage[:DC][:CHANnel]:LPASs[:STATe]": {default: 0, specs: *switch}
      ":INITiate:CONTinuous": {default: 0, specs: *switch}
      ":TRIGger[:SEQuence]:SOURce": {default: IMM, specs: *trigger}
  keithley6485:
    eom: *eom
    dialogues: *dialogues
    identity: "KEITHLEY INSTRUMENTS INC.,MODEL 6485,0000000,C01   Jun 23 2010 12:22:00/A02  /H"
    properties:
      "[:SENSe][:CURRent][:DC]:RANGe[:UPPer]": {default: 2e-4, specs: &amps {type: float, min: -0.021, max: 0.021}}
      "[:SENSe][:CURRent][:DC]:RANGe:AUTO": {default: 1, specs: *switch}
      "[:SENSe][:CURRent][:DC]:RANGe:AUTO:ULIMit": {default: 2e-2, specs: *amps}
      "[:SENSe][:CURRent][:DC]:RANGe:AUTO:LLIMit": {default: 2e-9, specs: *amps}
      "[:SENSe][:CURRent][:DC]:NPLCycles": {default: 5, specs: {type: float, min: 0.01, max: 5}}
      "[:SENSe][:CURRent][:DC]:AVERage[:STATe]": {default: 0, specs: *switch}
      "[:SENSe][:CURRent][:DC]:MEDian[:STATe]": {default: 0, specs: *switch}
      ":CALCulate:STATe": {default: 0, specs: *switch}
      ":CALCulate2:NULL:STATe": {default: 0, specs: *switch}
      ":CALCulate2:NULL:OFFSet": {default: 0, specs: *any}
      ":SYSTem:ZCHeck[:STATe]": {default: 1, specs: *switch}
      ":SYSTem:ZCORrect[:STATe]": {default: 0, specs: *switch}
      ":SYSTem:AZERo[:STATe]": {default: 1, specs: *switch}
      ":ARM[:SEQuence][:LAYer]:SOURce": {default: IMM, specs: *trigger}
      ":ARM[:SEQuence][:LAYer]:COUNt": {default: 1, specs: *count}
      ":TRIGger[:SEQuence]:SOURce": {default: IMM, specs: {type: str, valid: [IMMediate, TLINk]}}
      ":TRIGger[:SEQuence]:COUNt": {default: 1, specs: *count}
      ":TRIGger[:SEQuence]:DELay:AUTO": {default: 0, specs: *switch}
      ":FORMat[:DATA]": *ascii
  keithley6487:
    like: keithley6485
    identity: "KEITHLEY INSTRUMENTS INC.,MODEL 6487,0000000,A06   Jun 20 2006 15:08:40/A02  /C/G"
    more:
      "[:SENSe][:CURRent][:DC]:OHMS[:STATe]": {default: 0, specs: *switch}
      ":SOURce:VOLTage[:LEVel][:IMMediate][:AMPLitude]": {default: 0, specs: &to_500 {type: float, min: -505, max: 505}}
      ":SOURce:VOLTage:RANGe": {default: 10, specs: *to_500}
      ":SOURce:VOLTage:ILIMit": {default: 2.5e-2, specs: {type: float, min: 2.5e-5, max: 2.5e-2}}
      ":SOURce:VOLTage:STATe": {default: 0, specs: *switch}
      ":SOURce:VOLTage:INTerlock[:STATe]": {default: 0, specs: *switch}
  keithley6517b:
    eom: *eom
    dialogues: []
    identity: "KEITHLEY INSTRUMENTS INC.,MODEL 6517B,0000000,A13/700x"
    properties:
      "[:SENSe]:VOLTage[:DC]:RANGe[:UPPer]": {default: 200, specs: &to_210 {type: float, min: 0, max: 210}}
      "[:SENSe]:VOLTage[:DC]:RANGe:AUTO:ULIMit": {default: 200, specs: *to_210}
      "[:SENSe]:VOLTage[:DC]:RANGe:AUTO:LLIMit": {default: 2, specs: *to_210}
      "[:SENSe]:CURRent[:DC]:RANGe[:UPPer]": {default: 2e-2, specs: *amps}
      "[:SENSe]:CURRent[:DC]:RANGe:AUTO:ULIMit": {default: 2e-2, specs: *amps}
      "[:SENSe]:CURRent[:DC]:RANGe:AUTO:LLIMit": {default: 2e-11, specs: *amps}
      "[:SENSe]:CURRent[:DC]:DAMPing": {default: 0, specs: *switch}
      "[:SENSe]:<f>[:DC]:RANGe:AUTO": {default: 1, specs: *switch}
      "[:SENSe]:<f>[:DC]:NPLCycles": {default: 1, specs: *cycles}
      "[:SENSe]:<f>[:DC]:DIGits": {default: 6, specs: {type: int, min: 4, max: 7}}
      "[:SENSe]:<f>[:DC]:REFerence": {default: 0, specs: *any}
      "[:SENSe]:<f>[:DC]:REFerence:STATe": {default: 0, specs: *switch}
      "[:SENSe]:<f>[:DC]:AVERage[:STATe]": {default: 0, specs: *switch}
      "[:SENSe]:<f>[:DC]:MEDian[:STATe]": {default: 0, specs: *switch}
      ":CALCulate:STATe": {default: 0, specs: *switch}
      ":SYSTem:ZCHeck": {default: 1, specs: *switch}
      ":SYSTem:ZCORrect[:STATe]": {default: 0, specs: *switch}
      ":INITiate:CONTinuous": {default: 0, specs: *switch}
      ":ARM[:SEQuence][:LAYer]:SOURce": {default: IMM, specs: *trigger}
      ":ARM[:SEQuence][:LAYer]:COUNt": {default: 1, specs: *count}
      ":ARM[:SEQuence]:LAYer2:SOURce": {default: IMM, specs: *trigger}
      ":ARM[:SEQuence]:LAYer2:COUNt": {default: 1, specs: *count}
      ":ARM[:SEQuence]:LAYer2:DELay": {default: 0, specs: &delay {type: float, min: 0, max: 999999}}
      ":TRIGger[:SEQuence]:SOURce": {default: IMM, specs: *trigger}
      ":TRIGger[:SEQuence]:COUNt": {default: 1, specs: *count}
      ":TRIGger[:SEQuence]:DELay": {default: 0, specs: *delay}
      ":FORMat[:DATA]": *ascii
      ":OUTPut[:STATe]": {default: 0, specs: *switch}
      ":SOURce:VOLTage[:LEVel][:IMMediate][:AMPLitude]": {default: 0, specs: &to_1000 {type: float, min: -1000, max: 1000}}
      ":SOURce:VOLTage:RANGe": {default: 100, specs: *to_1000}
      ":SOURce:VOLTage:RANGe:AUTO": {default: 0, specs: *switch}
      ":SOURce:VOLTage:LIMit[:AMPLitude]": {default: 1000, specs: {type: float, min: 0, max: 1000}}
      ":SOURce:VOLTage:LIMit:STATe": {default: 0, specs: *switch}
      ":SOURce:VOLTage:MCONnect": {default: 0, specs: *switch}
      ":SOURce:CURRent:RLIMit[:STATe]": {default: 0, specs: *switch}
