package main

import (
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"

	"github.com/subtcp/subtcp/internal/netns"
	"github.com/subtcp/subtcp/internal/testenv"
)

// subtcp returns the built command, to be run far from the checkout and with no
// other program on its path.
func subtcp(t *testing.T, line string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(testenv.Binary(t), strings.Fields(line)...)
	cmd.Dir, cmd.Env = t.TempDir(), []string{"PATH="}
	return cmd
}

// powerless puts cmd in a user namespace that maps no user. There it has no
// capability, and cannot make a user namespace to gain one.
func powerless(t *testing.T, cmd *exec.Cmd) *exec.Cmd {
	t.Helper()
	probe := exec.Command(cmd.Path, "--version")
	probe.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER}
	testenv.Need(t, "user namespaces", probe.Run())
	cmd.SysProcAttr = probe.SysProcAttr
	return cmd
}

func devices(t *testing.T, ns *netns.Namespace) (names []string) {
	t.Helper()
	all, err := netns.Make(ns, net.Interfaces)
	require.NoError(t, err)
	for _, device := range all {
		names = append(names, device.Name)
	}
	return names
}

func TestProxyFailureGetsOneLineAndLeavesNothing(t *testing.T) {
	ns := testenv.Namespace(t)
	testenv.StartProxy(t, ns, "--tun", "first", "--net", "10.1.0.0/24", "--forward", "5201=10.1.0.1:80")
	before := devices(t, ns)

	for want, cmd := range map[string]*exec.Cmd{
		"first is in use .*: choose another":        subtcp(t, "proxy --tun first"),
		"10.1.0.0/24 is in use on first: choose":    subtcp(t, "proxy --net 10.1.0.0/24"),
		"5201.* in use: stop what listens there":    subtcp(t, "proxy --forward 5201=10.77.0.1:80"),
		"8080.* in use: stop what listens there":    subtcp(t, "proxy --reverse 8080=80 --reverse 8080=81"),
		"listen on an address of this host":         subtcp(t, "proxy --forward 10.9.9.9:1=10.77.0.1:80"),
		"not permitted: run as root.*CAP_NET_ADMIN": powerless(t, subtcp(t, "proxy")),
	} {
		status, stderr := testenv.Start(t, ns, cmd).Finish()
		assert.Equal(t, statusFailure, status, want)
		assert.Regexp(t, "^subtcp: .*"+want+".*\n$", stderr)
		assert.Equal(t, before, devices(t, ns))
	}
}

func TestProxyLeavesNoDeviceAfterASignal(t *testing.T) {
	for signal, want := range map[os.Signal]int{syscall.SIGINT: 0, syscall.SIGTERM: 0, syscall.SIGKILL: -1} {
		ns := testenv.Namespace(t)
		proxy := testenv.StartProxy(t, ns, "--reverse", "8080=80")
		require.Contains(t, devices(t, ns), "sub0")
		require.NoError(t, proxy.Process.Signal(signal))
		status, _ := proxy.Finish()
		assert.Equal(t, want, status, signal)
		assert.NotContains(t, devices(t, ns), "sub0", signal)
	}
}

func TestProxyFailsIfItsDeviceIsRemoved(t *testing.T) {
	ns := testenv.Namespace(t)
	proxy := testenv.StartProxy(t, ns)
	require.NoError(t, ns.Do(func() error {
		return netlink.LinkDel(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "sub0"}})
	}))
	status, stderr := proxy.Finish()
	assert.Equal(t, statusFailure, status)
	assert.Contains(t, stderr, "sub0 has failed or been removed")
}
