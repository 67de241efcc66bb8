spec: "1.1"
devices:
  control:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - {q: "*IDN?", r: "benchrig,simulator,0,1"}
