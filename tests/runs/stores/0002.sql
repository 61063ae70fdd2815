-- A store of schema 0002, with a finished run that has a name and a note, and an interrupted one. Never edit it.
PRAGMA application_id = 1397703745;
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0002');
CREATE TABLE batches (
	run TEXT NOT NULL, 
	number INTEGER NOT NULL, 
	sequence INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	candidate INTEGER NOT NULL, 
	purpose TEXT NOT NULL, 
	"key" TEXT NOT NULL, 
	size INTEGER NOT NULL, 
	detail TEXT, 
	tally TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	PRIMARY KEY (run, number), 
	FOREIGN KEY(run) REFERENCES runs (run)
);
INSERT INTO "batches" VALUES('coamnsqu',1,7,4,2,'certificate','attempt 1/0',100000,'{"metrics":true,"percentiles":100000}','{"size":100000,"cost":[100000,112.81605096677484,1006.232924288649],"successes":[89826],"metrics":[[100000,100.00509667748287,10062329.242886487]],"percentiles":[[112.58533867221006,112.65109225868956,112.68732918950514,112.74802125067698,112.81577177050916,112.88411443834147,112.94513891445827,112.98089433232384,113.04910808574917],[76.93386722100574,83.50922586895453,87.13291895051243,93.2021250676973,99.97717705091428,106.81144383414504,112.91389144582517,116.48943323238557,123.31080857491632]]}','029e70e1e43b76eabab0d79cf79690e5');
INSERT INTO "batches" VALUES('coamnsqu',2,13,6,3,'search','step 6.1/0',200000,NULL,'{"size":200000,"cost":[200000,100.00039641766413,1997.9722849330099],"successes":[99723]}','18eab2285c26636df90b32ebe58471cd');
CREATE TABLE candidates (
	run TEXT NOT NULL, 
	number INTEGER NOT NULL, 
	sequence INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	phase TEXT NOT NULL, 
	parent INTEGER, 
	controls TEXT NOT NULL, 
	thresholds TEXT, 
	digest TEXT NOT NULL, 
	PRIMARY KEY (run, number), 
	FOREIGN KEY(run) REFERENCES runs (run)
);
INSERT INTO "candidates" VALUES('coamnsqu',1,3,2,'solve',NULL,'[112.81552565544601]',NULL,'d8cf3f114e1ce8e53fd6b2a558775a7e');
INSERT INTO "candidates" VALUES('coamnsqu',2,6,4,'finishing touch',1,'[112.816]',NULL,'9b14dba402f9e32f084a43bb2f769d17');
INSERT INTO "candidates" VALUES('coamnsqu',3,12,6,'mean value',NULL,'[100.0]','[0.0]','7b6e7d88097b275fcfeca7312c186b9a');
INSERT INTO "candidates" VALUES('yoyefwgp',1,3,2,'solve',NULL,'[112.81552565544601]',NULL,'e4cd39908c2edf48b8e795e149e50181');
CREATE TABLE certificates (
	run TEXT NOT NULL, 
	number INTEGER NOT NULL, 
	sequence INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	candidate INTEGER NOT NULL, 
	passed BOOLEAN NOT NULL, 
	outcome TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	PRIMARY KEY (run, number), 
	FOREIGN KEY(run) REFERENCES runs (run)
);
INSERT INTO "certificates" VALUES('coamnsqu',1,8,4,2,1,'{"tally":{"size":100000,"cost":[100000,112.81605096677484,1006.232924288649],"successes":[89826],"metrics":[[100000,100.00509667748287,10062329.242886487]],"percentiles":[[112.58533867221006,112.65109225868956,112.68732918950514,112.74802125067698,112.81577177050916,112.88411443834147,112.94513891445827,112.98089433232384,113.04910808574917],[76.93386722100574,83.50922586895453,87.13291895051243,93.2021250676973,99.97717705091428,106.81144383414504,112.91389144582517,116.48943323238557,123.31080857491632]]},"lower_bounds":[0.9000084999019515],"missed":[],"losses":[],"method":{"closed":[0],"planned":10000000}}','f5fe267ac7462cb21eeca774b7571eed');
CREATE TABLE inputs (
	run TEXT NOT NULL, 
	number INTEGER NOT NULL, 
	sequence INTEGER NOT NULL, 
	content TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	PRIMARY KEY (run, number), 
	FOREIGN KEY(run) REFERENCES runs (run)
);
INSERT INTO "inputs" VALUES('coamnsqu',1,1,'{"name":"stock","description":"","graph":{"nodes":[["control",[],0],["constant",[],0.01],["constant",[],100.0],["constant",[],10.0],["noise",[],["normal",[],"need#0"]],["multiply",[3,4],null],["add",[2,5],null],["draw",[6,2],null],["subtract",[7,2],null],["multiply",[1,8],null],["add",[0,9],null],["subtract",[0,7],null]],"origins":[["stock","model.yaml",5],["minimize","model.yaml",8],["mean","model.yaml",3],["need","model.yaml",7],["covered","model.yaml",10]],"origin_of_node":[0,1,2,3,3,3,3,3,1,1,1,4],"may_tie":[]},"objective":10,"maximize":false,"statistic":null,"has_objective":true,"horizon":null,"guarantee":"balances","period_h":1,"currency":"","resources":[],"follows":[],"over":{},"axes":{},"edition":4,"calls_apart":false,"guide":null,"simulator":null,"source":{"name":"stock","parameters":{"mean":100},"controls":{"stock":{"min":0,"max":300}},"let":{"need":"normal(mean, 10)"},"minimize":"stock + 0.01 * (need - mean)","constraints":{"covered":{"require":"stock >= need","probability":0.9}}},"plugins":{},"controls":[{"name":"stock","low":0.0,"high":300.0,"integer":false,"unit":"","element":null,"process":"","start":null,"step":null,"role":"setting"}],"limits":[],"chances":[{"name":"covered","probability":0.9,"slacks":[11],"period":null,"item":null,"guaranteed":false,"cvar":null,"measure":"","target":null}],"metrics":[{"name":"need","nodes":[7],"vector":false,"unit":"","role":"","labels":[]}],"stations":[]}','867a740076e799195c92a5744dd74655');
INSERT INTO "inputs" VALUES('yoyefwgp',1,1,'{"name":"stock","description":"","graph":{"nodes":[["control",[],0],["constant",[],0.01],["constant",[],100.0],["constant",[],10.0],["noise",[],["normal",[],"need#0"]],["multiply",[3,4],null],["add",[2,5],null],["draw",[6,2],null],["subtract",[7,2],null],["multiply",[1,8],null],["add",[0,9],null],["subtract",[0,7],null]],"origins":[["stock","model.yaml",5],["minimize","model.yaml",8],["mean","model.yaml",3],["need","model.yaml",7],["covered","model.yaml",10]],"origin_of_node":[0,1,2,3,3,3,3,3,1,1,1,4],"may_tie":[]},"objective":10,"maximize":false,"statistic":null,"has_objective":true,"horizon":null,"guarantee":"balances","period_h":1,"currency":"","resources":[],"follows":[],"over":{},"axes":{},"edition":4,"calls_apart":false,"guide":null,"simulator":null,"source":{"name":"stock","parameters":{"mean":100},"controls":{"stock":{"min":0,"max":300}},"let":{"need":"normal(mean, 10)"},"minimize":"stock + 0.01 * (need - mean)","constraints":{"covered":{"require":"stock >= need","probability":0.9}}},"plugins":{},"controls":[{"name":"stock","low":0.0,"high":300.0,"integer":false,"unit":"","element":null,"process":"","start":null,"step":null,"role":"setting"}],"limits":[],"chances":[{"name":"covered","probability":0.9,"slacks":[11],"period":null,"item":null,"guaranteed":false,"cvar":null,"measure":"","target":null}],"metrics":[{"name":"need","nodes":[7],"vector":false,"unit":"","role":"","labels":[]}],"stations":[]}','379c29794fcac3163089e7197b054e03');
CREATE TABLE results (
	run TEXT NOT NULL, 
	number INTEGER NOT NULL, 
	sequence INTEGER NOT NULL, 
	content TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	PRIMARY KEY (run, number), 
	FOREIGN KEY(run) REFERENCES runs (run)
);
INSERT INTO "results" VALUES('coamnsqu',1,17,'{"run":"coamnsqu","model":"stock","algorithm":"soda-plus","seed":1,"status":"certified","confidence":0.99,"guarantee":"exact","sense":"minimize","controls":{"stock":112.816},"objective":{"mean":112.81605096677484,"low":112.81523386377968,"high":112.81686806977,"quantiles":{"0.01":112.58533867221006,"0.05":112.65109225868956,"0.1":112.68732918950514,"0.25":112.74802125067698,"0.5":112.81577177050916,"0.75":112.88411443834147,"0.9":112.94513891445827,"0.95":112.98089433232384,"0.99":113.04910808574917}},"statistic":null,"objective_metric":null,"constraints":{"covered":{"required":0.9,"estimate":0.9000084999019515,"lower_bound":0.9000084999019515,"binding":true,"exact":0.9000084999019515,"simulated":0.89826,"cost_per_point":0.5920346814560965}},"missed":[],"metrics":{"need":{"mean":100.00509667748287,"sd":10.031166366472624,"unit":"","low":99.92338637796723,"high":100.0868069769985,"quantiles":{"0.01":76.93386722100574,"0.05":83.50922586895453,"0.1":87.13291895051243,"0.25":93.2021250676973,"0.5":99.97717705091428,"0.75":106.81144383414504,"0.9":112.91389144582517,"0.95":116.48943323238557,"0.99":123.31080857491632}}},"units":{},"processes":{},"horizon":null,"replications":300000,"seconds":0.163,"candidate":2,"certificate":{"passed":true,"replications":100000,"rests_on":["closed form"]},"optimality":{"kind":"proven","bound":112.815515655446,"gap":4.2932257303587445e-6,"reformulations":["quantile bound"],"objective":112.816},"faults":{},"warnings":[],"uncertainty":{"cost":12.815654549110704,"mean_value_plan":{"controls":{"stock":100.0},"promised":100.0,"objective":{"mean":100.00039641766413,"low":99.99982072983994,"high":100.00097210548833},"constraints":{"covered":{"required":0.9,"estimate":0.498615}}}}}','6079e770cdabe69d55329d1bb47743e2');
CREATE TABLE runs (
	run TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	model TEXT NOT NULL, 
	algorithm TEXT NOT NULL, 
	seed INTEGER NOT NULL, 
	created TEXT NOT NULL, 
	settings TEXT NOT NULL, 
	environment TEXT NOT NULL, 
	status TEXT NOT NULL, 
	time_limit FLOAT, 
	seconds FLOAT NOT NULL, 
	replications INTEGER NOT NULL, 
	records INTEGER NOT NULL, 
	head TEXT NOT NULL, 
	name TEXT, 
	note TEXT, 
	PRIMARY KEY (run)
);
INSERT INTO "runs" VALUES('coamnsqu','optimize','stock','soda-plus',1,'2027-01-02T06:52:45+00:00','{"options":{"effort":0.1,"margin_cost":0.003},"confidence":0.99,"solver":null,"start":null,"warnings":[],"fingerprint":"b17546cad3975a92f213dffdb549172c4bcdf226091519d073d803ae649853c4","algorithm_plugin":{"name":"soda_core","distribution":"soda-net","version":"0.1.0","path":null}}','{"python":"3.11.7","packages":{"soda-net":"0.1.0","numpy":"2.4.6","scipy":"1.17.1","llvmlite":"0.50.0","casadi":"3.8.2","pyomo":"6.11.0","highspy":"1.16.1","pyscipopt":"6.3.0"},"plugins":{"soda_black_box":"0.1.0","soda_core":"0.1.0","soda_layouts":"0.1.0","soda_processes":"0.1.0","soda_rivals":"0.1.0","soda_turnaround":"0.1.0"},"arithmetic":{"NumPy":"2.4.6","SciPy":"1.17.1","processor":"Linux x86_64 glibc 2.36 X86_V4"},"kernel":{"name":"compiled","from_batches_of":125000}}','certified',NULL,1.6350991399986014585e-01,300000,17,'6079e770cdabe69d55329d1bb47743e2','winter','Before the new press');
INSERT INTO "runs" VALUES('yoyefwgp','optimize','stock','soda-plus',2,'2027-01-02T06:52:45+00:00','{"options":{"effort":0.1,"margin_cost":0.003},"confidence":0.99,"solver":null,"start":null,"warnings":[],"fingerprint":"b17546cad3975a92f213dffdb549172c4bcdf226091519d073d803ae649853c4","algorithm_plugin":{"name":"soda_core","distribution":"soda-net","version":"0.1.0","path":null}}','{"python":"3.11.7","packages":{"soda-net":"0.1.0","numpy":"2.4.6","scipy":"1.17.1","llvmlite":"0.50.0","casadi":"3.8.2","pyomo":"6.11.0","highspy":"1.16.1","pyscipopt":"6.3.0"},"plugins":{"soda_black_box":"0.1.0","soda_core":"0.1.0","soda_layouts":"0.1.0","soda_processes":"0.1.0","soda_rivals":"0.1.0","soda_turnaround":"0.1.0"},"arithmetic":{"NumPy":"2.4.6","SciPy":"1.17.1","processor":"Linux x86_64 glibc 2.36 X86_V4"},"kernel":{"name":"compiled","from_batches_of":125000}}','interrupted',NULL,0.0417638829999305,0,5,'9beec12600cb8c3d1f1e36e6cd0357ba',NULL,NULL);
CREATE TABLE steps (
	run TEXT NOT NULL, 
	number INTEGER NOT NULL, 
	sequence INTEGER NOT NULL, 
	seconds FLOAT NOT NULL, 
	phase TEXT NOT NULL, 
	best INTEGER, 
	cost FLOAT, 
	progress TEXT NOT NULL, 
	state TEXT, 
	digest TEXT NOT NULL, 
	PRIMARY KEY (run, number), 
	FOREIGN KEY(run) REFERENCES runs (run)
);
INSERT INTO "steps" VALUES('coamnsqu',1,2,9.28719619998901180224e-02,'solve',NULL,NULL,'{"state_version":3,"counts":{"inputs":1,"candidates":0,"batches":0,"verdicts":0,"certificates":0,"steps":0,"results":0},"best":null,"cost":null,"to_certify":null,"sequential":false,"to_secure":[],"unseen":[],"done":false,"options":{},"notes":{},"proof":{},"faults":{},"warnings":[],"mixed_arithmetic":false,"checkpoint":0,"request":{"proposed":[],"best":null,"attempts":0,"affordable":null,"seconds left":null,"asked":["solve exactly",3592348840],"answer":[[112.81552565544601],112.81552565544601,112.815515655446,[9.999999999998899],["quantile bound"],null]}}',NULL,'ef4ec4854f2d2f9e6206b61d4d9423c7');
INSERT INTO "steps" VALUES('coamnsqu',2,4,9.35231519999888405436e-02,'solve',1,1.12815525655446009518e+02,'{"state_version":3,"counts":{"inputs":1,"candidates":1,"batches":0,"verdicts":0,"certificates":0,"steps":1,"results":0},"best":1,"cost":112.81552565544601,"to_certify":null,"sequential":false,"to_secure":[],"unseen":[],"done":false,"options":{},"notes":{},"proof":{"kind":"proven","bound":112.815515655446,"reformulations":["quantile bound"],"examined":true},"faults":{},"warnings":[],"mixed_arithmetic":false,"checkpoint":0,"request":{"proposed":[1],"best":null,"attempts":0,"affordable":null,"asked":["prefer",2206033980],"answer":null}}',NULL,'745312d14f9e66719dd52eeebe4e7f8c');
INSERT INTO "steps" VALUES('coamnsqu',3,5,9.38049819999378087231e-02,'solve',1,1.12815525655446009518e+02,'{"state_version":3,"counts":{"inputs":1,"candidates":1,"batches":0,"verdicts":0,"certificates":0,"steps":2,"results":0},"best":1,"cost":112.81552565544601,"to_certify":10000000,"sequential":true,"to_secure":[],"unseen":[],"done":false,"options":{},"notes":{"prices":{"1":{"covered":0.5920346814560965}}},"proof":{"kind":"proven","bound":112.815515655446,"reformulations":["quantile bound"],"examined":true},"faults":{},"warnings":[],"mixed_arithmetic":false,"checkpoint":0,"request":{"proposed":[],"best":1,"attempts":0,"asked":["certify",724832691],"answer":null}}',NULL,'6fc8e92976185040daa46d202d6d1fde');
INSERT INTO "steps" VALUES('coamnsqu',4,10,1.07487196999954903731e-01,'certify',1,1.12815525655446009518e+02,'{"state_version":3,"counts":{"inputs":1,"candidates":2,"batches":1,"verdicts":1,"certificates":1,"steps":3,"results":0},"best":1,"cost":112.81552565544601,"to_certify":null,"sequential":false,"to_secure":[],"unseen":[],"done":false,"options":{},"notes":{"prices":{"1":{"covered":0.5920346814560965}}},"proof":{"kind":"proven","bound":112.815515655446,"reformulations":["quantile bound"],"examined":true},"faults":{},"warnings":[],"mixed_arithmetic":false,"checkpoint":0,"request":null}',NULL,'ab00c2952b0843174b5271fd1fe021ba');
INSERT INTO "steps" VALUES('coamnsqu',5,11,1.27890600999990056152e-01,'mean value',1,1.12815525655446009518e+02,'{"state_version":3,"counts":{"inputs":1,"candidates":2,"batches":1,"verdicts":1,"certificates":1,"steps":4,"results":0},"best":1,"cost":112.81552565544601,"to_certify":null,"sequential":false,"to_secure":[],"unseen":[],"done":false,"options":{},"notes":{"prices":{"1":{"covered":0.5920346814560965}}},"proof":{"kind":"proven","bound":112.815515655446,"reformulations":["quantile bound"],"examined":true},"faults":{},"warnings":[],"mixed_arithmetic":false,"checkpoint":0,"request":{"proposed":[],"best":1,"attempts":1,"seconds left":null,"asked":["solve at the means",3128654641],"answer":[["solved",[100.0],100.0,""]]}}',NULL,'db53aff241c64d51c8d086334f4079fd');
INSERT INTO "steps" VALUES('coamnsqu',6,14,1.58012236999866217956e-01,'mean value',1,1.12815525655446009518e+02,'{"state_version":3,"counts":{"inputs":1,"candidates":3,"batches":2,"verdicts":1,"certificates":1,"steps":5,"results":0},"best":1,"cost":112.81552565544601,"to_certify":null,"sequential":false,"to_secure":[],"unseen":[],"done":false,"options":{},"notes":{"prices":{"1":{"covered":0.5920346814560965}}},"proof":{"kind":"proven","bound":112.815515655446,"reformulations":["quantile bound"],"examined":true},"faults":{},"warnings":[],"mixed_arithmetic":false,"checkpoint":0,"request":{"proposed":[3],"best":1,"attempts":1,"asked":["simulate",1752312139],"answer":[[2]]}}',NULL,'1f366ea0840527ac6c707fb973ca6a86');
INSERT INTO "steps" VALUES('coamnsqu',7,15,1.58712509999986650655e-01,'mean value',1,1.12815525655446009518e+02,'{"state_version":3,"counts":{"inputs":1,"candidates":3,"batches":2,"verdicts":1,"certificates":1,"steps":6,"results":0},"best":1,"cost":112.81552565544601,"to_certify":null,"sequential":false,"to_secure":[],"unseen":[],"done":false,"options":{},"notes":{"prices":{"1":{"covered":0.5920346814560965}},"mean_value_plan":{"controls":{"stock":100.0},"promised":100.0,"objective":{"mean":100.00039641766413,"low":99.99982072983994,"high":100.00097210548833},"constraints":{"covered":{"required":0.9,"estimate":0.498615}}}},"proof":{"kind":"proven","bound":112.815515655446,"reformulations":["quantile bound"],"examined":true},"faults":{},"warnings":[],"mixed_arithmetic":false,"checkpoint":7,"request":null}','{"rounds":1,"fruitless":0,"answer":1,"proven":true,"options":[0.1,0.003]}','3bbeb18a55a2d75aead2c06400ccec9d');
INSERT INTO "steps" VALUES('coamnsqu',8,16,1.58958676999873205204e-01,'mean value',1,1.12815525655446009518e+02,'{"state_version":3,"counts":{"inputs":1,"candidates":3,"batches":2,"verdicts":1,"certificates":1,"steps":7,"results":0},"best":1,"cost":112.81552565544601,"to_certify":null,"sequential":false,"to_secure":[],"unseen":[],"done":true,"options":{},"notes":{"prices":{"1":{"covered":0.5920346814560965}},"mean_value_plan":{"controls":{"stock":100.0},"promised":100.0,"objective":{"mean":100.00039641766413,"low":99.99982072983994,"high":100.00097210548833},"constraints":{"covered":{"required":0.9,"estimate":0.498615}}}},"proof":{"kind":"proven","bound":112.815515655446,"reformulations":["quantile bound"],"examined":true},"faults":{},"warnings":[],"mixed_arithmetic":false,"checkpoint":8,"request":null}',NULL,'2f4ad867c24143b771433c96e13312da');
INSERT INTO "steps" VALUES('yoyefwgp',1,2,3.72172029999546793987e-02,'solve',NULL,NULL,'{"state_version":3,"counts":{"inputs":1,"candidates":0,"batches":0,"verdicts":0,"certificates":0,"steps":0,"results":0},"best":null,"cost":null,"to_certify":null,"sequential":false,"to_secure":[],"unseen":[],"done":false,"options":{},"notes":{},"proof":{},"faults":{},"warnings":[],"mixed_arithmetic":false,"checkpoint":0,"request":{"proposed":[],"best":null,"attempts":0,"affordable":null,"seconds left":null,"asked":["solve exactly",3592348840],"answer":[[112.81552565544601],112.81552565544601,112.815515655446,[9.999999999998899],["quantile bound"],null]}}',NULL,'2cfb817e6838cec7251027477410bdac');
INSERT INTO "steps" VALUES('yoyefwgp',2,4,3.94481549999454728094e-02,'solve',1,1.12815525655446009518e+02,'{"state_version":3,"counts":{"inputs":1,"candidates":1,"batches":0,"verdicts":0,"certificates":0,"steps":1,"results":0},"best":1,"cost":112.81552565544601,"to_certify":null,"sequential":false,"to_secure":[],"unseen":[],"done":false,"options":{},"notes":{},"proof":{"kind":"proven","bound":112.815515655446,"reformulations":["quantile bound"],"examined":true},"faults":{},"warnings":[],"mixed_arithmetic":false,"checkpoint":0,"request":{"proposed":[1],"best":null,"attempts":0,"affordable":null,"asked":["prefer",2206033980],"answer":null}}',NULL,'e1bb8d90a71c459e49162130cd69abbd');
INSERT INTO "steps" VALUES('yoyefwgp',3,5,4.07313959999555663671e-02,'solve',1,1.12815525655446009518e+02,'{"state_version":3,"counts":{"inputs":1,"candidates":1,"batches":0,"verdicts":0,"certificates":0,"steps":2,"results":0},"best":1,"cost":112.81552565544601,"to_certify":10000000,"sequential":true,"to_secure":[],"unseen":[],"done":false,"options":{},"notes":{"prices":{"1":{"covered":0.5920346814560965}}},"proof":{"kind":"proven","bound":112.815515655446,"reformulations":["quantile bound"],"examined":true},"faults":{},"warnings":[],"mixed_arithmetic":false,"checkpoint":0,"request":{"proposed":[],"best":1,"attempts":0,"asked":["certify",724832691],"answer":null}}',NULL,'9beec12600cb8c3d1f1e36e6cd0357ba');
CREATE TABLE verdicts (
	run TEXT NOT NULL, 
	number INTEGER NOT NULL, 
	sequence INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	candidate INTEGER NOT NULL, 
	verdict TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	PRIMARY KEY (run, number), 
	FOREIGN KEY(run) REFERENCES runs (run)
);
INSERT INTO "verdicts" VALUES('coamnsqu',1,9,4,2,'certified','a276b913a4da5a8c161e9cac94278ce2');
CREATE UNIQUE INDEX runs_by_name ON runs (name);
CREATE INDEX batches_by_candidate ON batches (run, candidate, number);
CREATE INDEX verdicts_by_candidate ON verdicts (run, candidate, number);
COMMIT;
