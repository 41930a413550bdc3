package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/subtcp/subtcp/internal/experiment"
	"github.com/subtcp/subtcp/internal/lab"
	"github.com/subtcp/subtcp/internal/testenv"
)

func TestLabRunsAPipedScenarioForAnOrdinaryUser(t *testing.T) {
	testenv.Need(t, "the lab's testbed", lab.Check())
	var stdout, stderr strings.Builder
	cmd := ordinaryUser(t, subtcp(t, "lab - --cc reno,linux-reno --json"))
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader("flows: 2\nduration: 400ms\n"), &stdout, &stderr
	require.NoError(t, cmd.Run(), &stderr)

	var report experiment.Report
	require.NoError(t, json.Unmarshal([]byte(stdout.String()), &report))
	assert.Equal(t, experiment.Real, report.Mode)
	require.Len(t, report.Runs, 2)
	for i, name := range []string{"reno", "linux-reno"} {
		assert.Equal(t, name, report.Runs[i].CC)
		assert.Equal(t, 2, report.Runs[i].Flows)
		assert.Positive(t, report.Runs[i].GoodputMbit)
	}
}

func TestLabPassesOnItsChildsComplaintAndStatus(t *testing.T) {
	testenv.Need(t, "the lab's testbed", lab.Check())
	cmd := ordinaryUser(t, subtcp(t, "lab --acks lazy"))
	output, _ := cmd.CombinedOutput()
	assert.Equal(t, statusWrongCall, cmd.ProcessState.ExitCode())
	assert.Regexp(t, `^subtcp: --acks: .*\n$`, string(output))
}

func TestLabWithoutPrivilegePointsToSim(t *testing.T) {
	cmd := powerless(t, subtcp(t, "lab"))
	output, _ := cmd.CombinedOutput()
	assert.Equal(t, statusFailure, cmd.ProcessState.ExitCode())
	assert.Regexp(t, `^subtcp: .*run as root.*'subtcp sim'.*\n$`, string(output))
}
