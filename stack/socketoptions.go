package stack

import (
	"cmp"
	"math"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/internal/tcp"
)

// configure changes the endpoint's settings, and applies them to its connection.
func (e *endpoint) configure(change func(*settings)) {
	e.mu.Lock()
	defer e.settleAndUnlock()
	s := e.settings()
	change(&s)
	e.apply(s)
}

// settings and apply are called with mu held.

func (e *endpoint) settings() settings {
	if e.conn == nil {
		return settings{*e.preset, e.choices}
	}
	return settings{e.conn.Options(), e.choices}
}

func (e *endpoint) apply(s settings) {
	if e.choices = s.choices; e.conn == nil {
		*e.preset = s.Options
	} else {
		e.conn.SetOptions(e.protocol.clock.now(), s.Options)
	}
}

func (e *endpoint) currentSettings() settings {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.settings()
}

func (e *endpoint) setController(factory cc.Factory) {
	e.configure(func(s *settings) {
		s.controller = factory
		if e.conn != nil {
			e.conn.SetController(factory)
		}
	})
}

// configureIf applies change only if the option's value is valid.
func (e *endpoint) configureIf(valid bool, change func(*settings)) tcpip.Error {
	if !valid {
		return &tcpip.ErrInvalidOptionValue{}
	}
	e.configure(change)
	return nil
}

func (e *endpoint) SetSockOpt(option tcpip.SettableSocketOption) tcpip.Error {
	switch v := option.(type) {
	case *tcpip.KeepaliveIdleOption:
		return e.configureIf(*v > 0, func(s *settings) { s.Keepalive.Idle = time.Duration(*v) })
	case *tcpip.KeepaliveIntervalOption:
		return e.configureIf(*v > 0, func(s *settings) { s.Keepalive.Interval = time.Duration(*v) })
	case *tcpip.TCPUserTimeoutOption:
		return e.configureIf(*v >= 0, func(s *settings) { s.UserTimeout = time.Duration(*v) })
	case *tcpip.TCPLingerTimeoutOption:
		timeout := max(time.Duration(*v), 0)
		if *v == 0 {
			timeout = e.protocol.settings().FinWait2Timeout
		}
		e.configure(func(s *settings) { s.FinWait2Timeout = timeout })
	case *tcpip.CongestionControlOption:
		s := e.currentSettings()
		if err := s.setController(*v); err != nil {
			return err
		}
		e.setController(s.controller)
	default:
		return &tcpip.ErrUnknownProtocolOption{}
	}
	return nil
}

func (e *endpoint) GetSockOpt(option tcpip.GettableSocketOption) tcpip.Error {
	s := e.currentSettings()
	switch v := option.(type) {
	case *tcpip.KeepaliveIdleOption:
		*v = tcpip.KeepaliveIdleOption(s.Keepalive.Idle)
	case *tcpip.KeepaliveIntervalOption:
		*v = tcpip.KeepaliveIntervalOption(s.Keepalive.Interval)
	case *tcpip.TCPUserTimeoutOption:
		*v = tcpip.TCPUserTimeoutOption(s.UserTimeout)
	case *tcpip.TCPLingerTimeoutOption:
		*v = tcpip.TCPLingerTimeoutOption(s.FinWait2Timeout)
	case *tcpip.CongestionControlOption:
		*v = s.controllerName()
	case *tcpip.TCPInfoOption:
		*v = e.tcpInfo()
	case *tcpip.OriginalDestinationOption:
		info := e.transportInfo()
		address, port, err := e.protocol.stack.IPTables().OriginalDst(info.ID, info.NetProto, header.TCPProtocolNumber)
		*v = tcpip.OriginalDestinationOption{Addr: address, Port: port}
		return err
	default:
		return &tcpip.ErrUnknownProtocolOption{}
	}
	return nil
}

func (e *endpoint) SetSockOptInt(option tcpip.SockOptInt, v int) tcpip.Error {
	isByte := 0 <= v && v <= math.MaxUint8
	switch option {
	case tcpip.KeepaliveCountOption:
		return e.configureIf(v > 0, func(s *settings) { s.Keepalive.Count = v })
	case tcpip.TCPSynCountOption:
		return e.configureIf(v > 0 && isByte, func(s *settings) { s.SynRetries = v })
	case tcpip.MaxSegOption:
		return e.configureIf(header.TCPMinimumMSS <= v && v <= header.TCPMaximumMSS, func(s *settings) { s.maxSegment = v })
	case tcpip.IPv4TOSOption:
		return e.configureIf(isByte, func(s *settings) { s.ip.tos = uint8(v) &^ ecnMask })
	case tcpip.IPv6TrafficClassOption:
		return e.configureIf(isByte, func(s *settings) { s.ip.trafficClass = uint8(v) &^ ecnMask })
	case tcpip.IPv4TTLOption:
		return e.configureIf(isByte, func(s *settings) { s.ip.ttl = uint8(v) })
	case tcpip.IPv6HopLimitOption:
		return e.configureIf(isByte || v == tcpip.UseDefaultIPv6HopLimit, func(s *settings) { s.ip.hopLimit = int16(v) })
	case tcpip.MTUDiscoverOption:
		strategy := tcpip.PMTUDStrategy(v)
		return e.configureIf(v >= 0 && strategy <= tcpip.PMTUDiscoveryProbe, func(s *settings) { s.ip.discovery = strategy })
	}
	return &tcpip.ErrUnknownProtocolOption{}
}

func (e *endpoint) GetSockOptInt(option tcpip.SockOptInt) (int, tcpip.Error) {
	s := e.currentSettings()
	switch option {
	case tcpip.KeepaliveCountOption:
		return s.Keepalive.Count, nil
	case tcpip.TCPSynCountOption:
		return s.SynRetries, nil
	case tcpip.MaxSegOption:
		return cmp.Or(e.snapshot().MSS, s.maxSegment, tcp.SafeMSSv4), nil
	case tcpip.IPv4TOSOption:
		return int(s.ip.tos), nil
	case tcpip.IPv6TrafficClassOption:
		return int(s.ip.trafficClass), nil
	case tcpip.IPv4TTLOption:
		return int(s.ip.ttl), nil
	case tcpip.IPv6HopLimitOption:
		return int(s.ip.hopLimit), nil
	case tcpip.MTUDiscoverOption:
		return int(s.ip.discovery), nil
	case tcpip.ReceiveQueueSizeOption:
		return e.snapshot().Unread, nil
	case tcpip.SendQueueSizeOption:
		return e.snapshot().Unacked, nil
	}
	return -1, &tcpip.ErrUnknownProtocolOption{}
}

func (e *endpoint) SetOwner(owner tcpip.PacketOwner) {
	e.configure(func(s *settings) { s.ip.owner = owner })
}
