spec: "1.1"
devices:
  itc503:
    eom:
      GPIB INSTR: {q: "\r", r: "\r"}
    dialogues:
      - {q: "V", r: "ITC503 Version  1.11 (c) OXFORD 1997"}
  early_itc503:
    like: itc503
    dialogues:
      - {q: "V", r: "VITC503 1.07"}
  mercuryitc:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - {q: "*IDN?", r: "IDN:OXFORD INSTRUMENTS:MERCURY ITC:000000000:2.6.04.000"}
      - {q: "READ:SYS:CAT", r: "STAT:SYS:CAT:DEV:MB0.H1:HTR:DEV:MB1.T1:TEMP:DEV:DB6.T1:TEMP"}
