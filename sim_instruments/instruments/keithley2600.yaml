spec: "1.1"
devices:
  keithley2612b:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - {q: "*IDN?", r: "Keithley Instruments Inc., Model 2612B, 0000000, 3.2.2"}
    properties:
      "format.asciiprecision": {default: 6, specs: {type: int, min: 1, max: 16}}
      "format.data": {default: 1, specs: {type: int, min: 1, max: 3}}
      "localnode.prompts": {default: 0, specs: {type: int, min: 0, max: 1}}
      "localnode.showerrors": {default: 0, specs: {type: int, min: 0, max: 1}}
      "smuX.source.output": {default: 0, specs: &switch {type: int, min: 0, max: 1}}
      "smuX.source.func": {default: 1, specs: *switch}
      "smuX.source.offmode": {default: 0, specs: {type: int, min: 0, max: 2}}
      "smuX.source.levelv": {default: 0, specs: {type: float, min: -202, max: 202}}
      "smuX.source.leveli": {default: 0, specs: {type: float, min: -1.515, max: 1.515}}
      "smuX.source.limitv": {default: 20, specs: {type: float, min: 0.02, max: 200}}
      "smuX.source.limiti": {default: 0.1, specs: {type: float, min: 1e-8, max: 3}}
      "smuX.sense": {default: 0, specs: *switch}
      "smuX.measure.nplc": {default: 1, specs: {type: float, min: 0.001, max: 25}}
      "smuX.measure.filter.enable": {default: 0, specs: *switch}
      "smuX.measure.filter.count": {default: 1, specs: {type: int, min: 1, max: 100}}
      "smuX.measure.filter.type": {default: 1, specs: {type: int, min: 0, max: 2}}
      "smuX.source.rangev": {default: 0.2, specs: {type: float, min: -202, max: 202}}
      "smuX.source.rangei": {default: 1e-7, specs: {type: float, min: -1.515, max: 1.515}}
      "smuX.source.autorangev": {default: 1, specs: *switch}
      "smuX.source.autorangei": {default: 1, specs: *switch}
      "smuX.measure.rangev": {default: 0.2, specs: {type: float, min: -202, max: 202}}
      "smuX.measure.rangei": {default: 1e-7, specs: {type: float, min: -1.515, max: 1.515}}
      "smuX.measure.autorangev": {default: 1, specs: *switch}
      "smuX.measure.autorangei": {default: 1, specs: *switch}
      "smuX.measure.autozero": {default: 2, specs: {type: int, min: 0, max: 2}}
      "smuX.measure.delay": {default: 0, specs: {type: float, min: 0, max: 4294}}
      "smuX.nvbuffer1.collecttimestamps": {default: 0, specs: *switch}
      "smuX.trigger.count": {default: 1, specs: &count {type: int, min: 0, max: 100000}}
      "smuX.trigger.source.action": {default: 0, specs: *switch}
      "smuX.trigger.measure.action": {default: 0, specs: *switch}
      "smuX.trigger.endpulse.action": {default: 1, specs: *switch}
      "smuX.trigger.endsweep.action": {default: 0, specs: *switch}
      "smuX.trigger.source.stimulus": {default: 0, specs: &event {type: int, min: 0, max: 99}}
      "smuX.trigger.measure.stimulus": {default: 0, specs: *event}
      "smuX.trigger.endpulse.stimulus": {default: 0, specs: *event}
      "trigger.timer[N].delay": {default: 1e-5, specs: {type: float, min: 5e-7, max: 1e5}}
      "trigger.timer[N].count": {default: 1, specs: *count}
      "trigger.timer[N].passthrough": {default: 0, specs: *switch}
      "trigger.timer[N].stimulus": {default: 0, specs: *event}
