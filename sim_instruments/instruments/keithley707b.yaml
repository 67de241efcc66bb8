spec: "1.1"
devices:
  keithley707b:
    eom: &eom
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - {q: "*IDN?", r: "KEITHLEY INSTRUMENTS INC.,MODEL 707B,00000000,01.10h"}
    properties: &properties
      "format.asciiprecision": {default: 6, specs: {type: int, min: 1, max: 16}}
      "localnode.prompts": {default: 0, specs: {type: int, min: 0, max: 1}}
      "localnode.showerrors": {default: 0, specs: {type: int, min: 0, max: 1}}
  keithley708b:
    eom: *eom
    dialogues:
      - {q: "*IDN?", r: "KEITHLEY INSTRUMENTS INC.,MODEL 708B,00000000,01.10h"}
    properties: *properties
