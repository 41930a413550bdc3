package run

import (
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// These change the calling thread's network namespace.

// refusePing makes ICMP fail at once. It is not carried, and the inner stack
// would answer an echo in the name of any host, alive or not.
func refusePing() {
	for family, protocol := range map[int]int{unix.AF_INET: unix.IPPROTO_ICMP, unix.AF_INET6: unix.IPPROTO_ICMPV6} {
		rule := netlink.NewRule()
		rule.Family, rule.IPProto, rule.Type = family, protocol, unix.FR_ACT_UNREACHABLE
		_ = netlink.RuleAdd(rule) // not worth failing for, where there is no policy routing
	}
}

// addToLoopback lets a server listen on ip.
func addToLoopback(ip netip.Addr) error {
	loopback, err := netlink.LinkByName("lo")
	if err != nil {
		return err
	}
	return netlink.AddrReplace(loopback, &netlink.Addr{IPNet: netlink.NewIPNet(ip.AsSlice()), Scope: unix.RT_SCOPE_HOST})
}
