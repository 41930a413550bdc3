package stack

import (
	"strings"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/internal/tcp"
)

// minBufferSize is the least that a buffer can be set to.
const minBufferSize = 4 << 10

// stackSettings are the options of the whole stack.
type stackSettings struct {
	settings // for new endpoints

	// These options are kept as given, and shape settings.
	sendRange    tcpip.TCPSendBufferSizeRangeOption
	receiveRange tcpip.TCPReceiveBufferSizeRangeOption
	autoTune     tcpip.TCPModerateReceiveBufferOption
	maxRetries   tcpip.TCPMaxRetriesOption

	alwaysCookies tcpip.TCPAlwaysUseSynCookies
	timeWaitReuse tcpip.TCPTimeWaitReuseOption
}

func newStackSettings(config TCPConfig) stackSettings {
	options := tcp.DefaultOptions()
	s := stackSettings{
		settings: settings{
			Options: options,
			choices: choices{
				controller: config.Controller, minWindow: config.MinWindow,
				noCompeting: config.DisableCompeting, noECN: config.DisableECN, ip: defaultIP,
			},
		},
		autoTune:      true,
		maxRetries:    17, // ten minutes
		timeWaitReuse: tcpip.TCPTimeWaitReuseGlobal,
	}
	s.sendRange.Min, s.sendRange.Default, s.sendRange.Max = minBufferSize, options.SendBuffer.Min, options.SendBuffer.Max
	s.receiveRange.Min, s.receiveRange.Default, s.receiveRange.Max = minBufferSize, options.ReceiveBuffer.Min, options.ReceiveBuffer.Max
	s.derive()
	return s
}

func (s *stackSettings) derive() {
	s.SendBuffer = tcp.BufferLimit{Min: s.sendRange.Default, Max: s.sendRange.Max}
	s.ReceiveBuffer = tcp.BufferLimit{Min: s.receiveRange.Default, Max: s.receiveRange.Max}
	if !s.autoTune {
		s.ReceiveBuffer.Max = s.ReceiveBuffer.Min
	}
	// Our first retries come faster than standard TCP's, so a count of them
	// stands for the time that standard TCP would take.
	s.GiveUpAfter = 0
	for retries, wait := uint64(0), s.MinRTO; retries <= uint64(s.maxRetries); retries, wait = retries+1, min(2*wait, s.MaxRTO) {
		s.GiveUpAfter += wait
	}
}

// SetOption changes nothing if it fails.
func (p *protocol) SetOption(option tcpip.SettableTransportProtocolOption) tcpip.Error {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.defaults
	if err := s.set(option); err != nil {
		return err
	}
	if !s.valid() {
		return &tcpip.ErrInvalidOptionValue{}
	}
	s.derive()
	p.defaults = s
	return nil
}

func (s *stackSettings) set(option tcpip.SettableTransportProtocolOption) tcpip.Error {
	switch v := option.(type) {
	case *tcpip.CongestionControlOption:
		return s.setController(*v)
	case *tcpip.TCPRecovery:
		if *v != tcpip.TCPRACKLossDetection {
			return &tcpip.ErrNotSupported{}
		}
	case *tcpip.TCPSACKEnabled:
		s.noSACK = !bool(*v)
	case *tcpip.TCPDelayEnabled:
		s.Nagle = bool(*v)
	case *tcpip.TCPAlwaysUseSynCookies:
		s.alwaysCookies = *v
	case *tcpip.TCPSendBufferSizeRangeOption:
		s.sendRange = *v
	case *tcpip.TCPReceiveBufferSizeRangeOption:
		s.receiveRange = *v
	case *tcpip.TCPModerateReceiveBufferOption:
		s.autoTune = *v
	case *tcpip.TCPLingerTimeoutOption:
		s.FinWait2Timeout = max(time.Duration(*v), 0)
	case *tcpip.TCPTimeWaitTimeoutOption:
		s.TimeWaitTimeout = max(time.Duration(*v), 0)
	case *tcpip.TCPTimeWaitReuseOption:
		s.timeWaitReuse = *v
	case *tcpip.TCPMinRTOOption:
		s.MinRTO = orDefault(time.Duration(*v), tcp.DefaultOptions().MinRTO)
	case *tcpip.TCPMaxRTOOption:
		s.MaxRTO = orDefault(time.Duration(*v), tcp.DefaultOptions().MaxRTO)
	case *tcpip.TCPMaxRetriesOption:
		s.maxRetries = *v
	case *tcpip.TCPSynRetriesOption:
		s.SynRetries = int(*v)
	default:
		return &tcpip.ErrUnknownProtocolOption{}
	}
	return nil
}

// orDefault reads a negative time as netstack does.
func orDefault(value, usual time.Duration) time.Duration {
	if value < 0 {
		return usual
	}
	return value
}

func (s *stackSettings) valid() bool {
	const (
		mostRetries = 1 << 16
		longestRTO  = time.Hour
	)
	ordered := func(least, usual, most int) bool { return 0 < least && least <= usual && usual <= most }
	return ordered(s.sendRange.Min, s.sendRange.Default, s.sendRange.Max) &&
		ordered(s.receiveRange.Min, s.receiveRange.Default, s.receiveRange.Max) &&
		0 < s.MinRTO && s.MinRTO <= s.MaxRTO && s.MaxRTO <= longestRTO &&
		s.maxRetries <= mostRetries && s.SynRetries > 0 &&
		s.timeWaitReuse <= tcpip.TCPTimeWaitReuseLoopbackOnly
}

func (p *protocol) Option(option tcpip.GettableTransportProtocolOption) tcpip.Error {
	s := p.settings()
	switch v := option.(type) {
	case *tcpip.CongestionControlOption:
		*v = s.controllerName()
	case *tcpip.TCPAvailableCongestionControlOption:
		*v = tcpip.TCPAvailableCongestionControlOption(strings.Join(cc.Names(), " "))
	case *tcpip.TCPRecovery:
		*v = tcpip.TCPRACKLossDetection
	case *tcpip.TCPSACKEnabled:
		*v = tcpip.TCPSACKEnabled(!s.noSACK)
	case *tcpip.TCPDelayEnabled:
		*v = tcpip.TCPDelayEnabled(s.Nagle)
	case *tcpip.TCPAlwaysUseSynCookies:
		*v = s.alwaysCookies
	case *tcpip.TCPSendBufferSizeRangeOption:
		*v = s.sendRange
	case *tcpip.TCPReceiveBufferSizeRangeOption:
		*v = s.receiveRange
	case *tcpip.TCPModerateReceiveBufferOption:
		*v = s.autoTune
	case *tcpip.TCPLingerTimeoutOption:
		*v = tcpip.TCPLingerTimeoutOption(s.FinWait2Timeout)
	case *tcpip.TCPTimeWaitTimeoutOption:
		*v = tcpip.TCPTimeWaitTimeoutOption(s.TimeWaitTimeout)
	case *tcpip.TCPTimeWaitReuseOption:
		*v = s.timeWaitReuse
	case *tcpip.TCPMinRTOOption:
		*v = tcpip.TCPMinRTOOption(s.MinRTO)
	case *tcpip.TCPMaxRTOOption:
		*v = tcpip.TCPMaxRTOOption(s.MaxRTO)
	case *tcpip.TCPMaxRetriesOption:
		*v = s.maxRetries
	case *tcpip.TCPSynRetriesOption:
		*v = tcpip.TCPSynRetriesOption(s.SynRetries)
	default:
		return &tcpip.ErrUnknownProtocolOption{}
	}
	return nil
}

// SendBufferSize is what netstack's TCPSendBufferLimits expects of a TCP.
func (p *protocol) SendBufferSize() tcpip.TCPSendBufferSizeRangeOption {
	return p.settings().sendRange
}

func (s *settings) setController(name tcpip.CongestionControlOption) tcpip.Error {
	if name == s.controllerName() {
		return nil // it may be the program's own
	}
	factory, err := cc.Lookup(string(name))
	if err != nil {
		return &tcpip.ErrNoSuchFile{} // as Linux and netstack say
	}
	s.controller = factory
	return nil
}

func (s *settings) controllerName() tcpip.CongestionControlOption {
	return tcpip.CongestionControlOption(s.controller().Traits().Name)
}
