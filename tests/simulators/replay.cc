// Replays a trace file over a simulated link, and prints each frame's millisecond and length.
// Usage: replay FILE MAX_PACKET_SIZE MTU ppp|csma
#include <iostream>
#include <ns3/boolean.h>
#include <ns3/csma-helper.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-address-helper.h>
#include <ns3/neighbor-cache-helper.h>
#include <ns3/point-to-point-helper.h>
#include <ns3/simulator.h>
#include <ns3/udp-client-server-helper.h>
#include <ns3/string.h>
#include <ns3/uinteger.h>

using namespace ns3;

static void Sent(Ptr<const Packet> frame)
{
    std::cout << Simulator::Now().GetMilliSeconds() << " " << frame->GetSize() << "\n";
}

int main(int, char** arguments)
{
    NodeContainer nodes(2);
    PointToPointHelper wire;
    wire.SetDeviceAttribute("DataRate", StringValue("100Gbps"));
    CsmaHelper ethernet;
    ethernet.SetChannelAttribute("DataRate", StringValue("100Gbps"));
    bool csma = std::string(arguments[4]) == "csma";
    NetDeviceContainer devices = csma ? ethernet.Install(nodes) : wire.Install(nodes);
    devices.Get(0)->SetMtu(std::stoi(arguments[3]));
    devices.Get(0)->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&Sent));

    InternetStackHelper().Install(nodes);
    auto interfaces = Ipv4AddressHelper("10.1.1.0", "255.255.255.0").Assign(devices);
    if (csma)
    {
        NeighborCacheHelper().PopulateNeighborCache(interfaces); // no frames for ARP
    }
    UdpServerHelper(9).Install(nodes.Get(1));

    UdpTraceClientHelper client(interfaces.GetAddress(1), 9, arguments[1]);
    client.SetAttribute("MaxPacketSize", UintegerValue(std::stoi(arguments[2])));
    client.SetAttribute("TraceLoop", BooleanValue(false));
    client.Install(nodes.Get(0));
    Simulator::Run();
    Simulator::Destroy();
}
