spec: "1.1"
devices:
  lakeshore331:
    eom:
      GPIB INSTR: {q: "\n", r: "\r\n"}
    dialogues:
      - {q: "*IDN?", r: "LSCI,MODEL331S,000000,020399"}
  lakeshore335:
    eom:
      GPIB INSTR: {q: "\n", r: "\r\n"}
    dialogues:
      - {q: "*IDN?", r: "LSCI,MODEL335,0000000/0000000,1.0"}
  lakeshore336:
    eom:
      GPIB INSTR: {q: "\n", r: "\r\n"}
    dialogues:
      - {q: "*IDN?", r: "LSCI,MODEL336,0000000/0000000,1.0"}
  lakeshore340:
    eom:
      GPIB INSTR: {q: "\n", r: "\r\n"}
    dialogues:
      - {q: "*IDN?", r: "LSCI,MODEL340,000000,061407"}
  lakeshore350:
    eom:
      GPIB INSTR: {q: "\n", r: "\r\n"}
    dialogues:
      - {q: "*IDN?", r: "LSCI,MODEL350,0000000/0000000,1.0"}
