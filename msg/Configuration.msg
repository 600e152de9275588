# The files behind a run, so that its bag needs no others.

string[] names            # such as scenario.yaml, device.yaml, device.csv, rig.yaml
string[] texts            # the content of each
