package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestWrongCallOfRunOrStatus(t *testing.T) {
	for line, want := range map[string]string{
		"run":                        "no command to run",
		"run --":                     "no command to run",
		"run --cc vegas -- true":     "use one of reno",
		"run --min-window 0 -- true": "--min-window",
		"run --mtu 576 -- true":      "use 1280 to 65535",
		"run --metrics here -- true": "[HOST:]PORT",
		"status --tun sub0":          "unknown flag",
	} {
		status, stdout, stderr := call(t, line)
		assert.Equal(t, statusWrongCall, status, line)
		assert.Empty(t, stdout, line)
		assert.Contains(t, stderr, want, line)
	}
}

func TestFlagsAfterTheCommandAreTheCommands(t *testing.T) {
	status, _, stderr := call(t, "run curl --cc nonesuch --help")
	assert.Equal(t, statusFailure, status)
	assert.Equal(t, "subtcp: interrupted\n", stderr)
}
