spec: "1.1"
devices:
  agilent4156:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - {q: "*IDN?", r: "HEWLETT-PACKARD,4156C,0,03.04:04.05:01.00"}
  agilent4155:
    like: agilent4156
    identity: "HEWLETT-PACKARD,4155C,0,03.04:04.05:01.00"
  b1500:
    eom:
      GPIB INSTR: {q: "\r\n", r: "\r\n"}
    dialogues:
      - {q: "*IDN?", r: "Agilent Technologies,B1500A,MY00000000,A.06.02.2023.0401"}
  hp4145b:
    eom:
      GPIB INSTR: {q: "\n", r: "\r\n"}
    dialogues:
      - {q: "ID", r: "ID HP4145B 1.1,1.0"}
  keithley4200:
    eom:
      GPIB INSTR: {q: "\n", r: "\r\n"}
    dialogues:
      - {q: "*IDN?", r: "KEITHLEY INSTRUMENTS,KI4200A,0000000,V1.14"}
      - {q: "ID", r: "KI4200A V1.14"}
