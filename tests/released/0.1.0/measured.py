"""Files, counts and intervals."""

import io

import numpy as np

import capmodel as cm

channel = cm.read_channel(io.StringIO("sent;low;high\noff;90%;10%\non;0,2;0,8"))
assert (channel.inputs, channel.outputs) == (("off", "on"), ("low", "high"))
turned = cm.read_channel(io.StringIO("9 2\n1 8"), normalize=True, transpose=True)
assert np.allclose(turned.matrix, channel.matrix)
np.savez("stack.npz", cals=[channel.matrix, turned.matrix], other=np.eye(2))
assert len(cm.read_channels("stack.npz", key="cals")) == 2

log = "dose,response,day\n" + "low,0,1\n" * 9 + "low,1,1\nhigh,0,1\nhigh,1,1\nhigh,1,2\n"
counts = cm.read_counts(io.StringIO(log), input="dose", output="response", where={"day": 1})
assert (counts.inputs, counts.matrix.tolist()) == (("high", "low"), [[1, 1], [9, 1]])
pairs = io.StringIO("x,y,n\n0,0,900\n0,1,100\n1,0,200\n1,1,800\n")
counts = cm.read_counts(pairs, input=1, output=2, count=3)

found = cm.estimate(counts, 0.95)
assert [round(x, 3) for x in (found.lower, found.value, found.upper)] == [0.334, 0.398, 0.462]
assert abs(cm.capacity(found.confidence_set).value - found.lower) < 1e-6
baseline = cm.estimate(cm.Counts([[900, 100], [200, 800]]), method="clopper-pearson")
assert abs(baseline.lower - 0.326774) < 1e-5
binned = cm.tabulate(["a", "a", "b"], [0.2, 0.7, 0.9], bins=[0, 0.5, 1])
assert binned.matrix.tolist() == [[1, 1], [0, 1]]
