import pytest

from edd_agent.v1.service_pb2 import PlanRequest
from tests.formats.files import ends, ids, imported, refusal

NODES = PlanRequest(
    topology={
        "nodes": [
            {"id": "007", "cloud_cost": 1234.5, "no_relay": True, "labels": {"zone": "Süd"}},
            {"id": "no", "cloud_cost": 0.125},
        ]
    }
)


@pytest.mark.parametrize(
    "text",
    [
        "id,cloud_cost,no_relay,zone\n007,1234.5,true,Süd\nno,0.125,,",
        "Site ID;Cloud price (EUR/GB);noRelay;ZONE\n007;1.234,5;YES;Süd\nno;0,125;0;\n;;;\n",
        "id\tcloudCost\tno_relay\tzone\n007\t1\xa0234,5\t1\tSu\u0308d\nno\t1,25E-1\n",
        "Our sites\nName,March export\n\nid, cloud_cost, no_relay, zone,\n"
        ' 007 , "1,234.5", y, Süd,\n\nno,.125',
        "sep=;\nzone;no_relay;cloud_cost;id\nSüd;true;1234.5;007\n;;0.125;no",
        "# Sites\n\n| id | cloud_cost | no_relay | zone |\n|---|--:|:-:|---|\n"
        "| **007** | $1,234.50 | yes | Süd |\n| `no` | 12.5¢ | - | |",
        "id|cloud_cost|no_relay|labels.zone\n007|1234.5|true|Süd\nno|0.125",
    ],
)
def test_a_sheet_reads_alike_however_it_was_saved(tmp_path, text):
    assert imported(tmp_path, text) == NODES


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("id,cloud_cost\na,1.234", 1.234),
        ("id;cloud_cost\na;1,234", 1.234),
        ("id;cloud_cost\na;1.234\nb;0,5", 1234),
        ("id;cloud_cost\na;1.234\nb;0.5", 1.234),
        ('id,cloud_cost\na,"1,234"\nb,0.5', 1234),
        ("id;cloud_cost;lat;lon\na;1.234;54.612;5.201", 1.234),
    ],
)
def test_other_numbers_settle_a_doubtful_one(tmp_path, text, cost):
    assert imported(tmp_path, text).topology.nodes[0].cloud_cost == cost


def test_links_alone_imply_their_nodes(tmp_path, caplog):
    request = imported(tmp_path, "From,To,Price,Latency,one_way,weight\na,b,0,3,yes,9\nb,c,,,,")
    assert ids(request) == ["a", "b", "c"]
    assert ends(request) == [("a", "b"), ("b", "c")]
    first, second = request.topology.links
    assert (first.HasField("cost"), first.latency_ms, first.one_way) == (True, 3, True)
    assert not second.HasField("cost")
    assert "'Latency' has no unit, and is read as ms" in caplog.text
    assert "'weight': not read" in caplog.text


def test_implied_nodes_that_differ_only_in_case_are_said(tmp_path, caplog):
    assert ids(imported(tmp_path, "source,target\nhub,a\nHub,b")) == ["hub", "a", "Hub", "b"]
    assert "'hub' and 'Hub' are taken as two nodes" in caplog.text


def test_columns_mark_destinations_holders_and_unavailable_nodes(tmp_path):
    request = imported(tmp_path, "id,name,destination,holder,unavailable\na,A,1,,\nb,,0,1,\nc,,,,1")
    assert (request.destinations, request.holders, request.unavailable) == (["a"], ["b"], ["c"])
    assert request.topology.nodes[0].labels == {"name": "A"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;cloud_cost\na;1.234", "line 2, cloud_cost: '1.234' can be read two ways"),
        ('id,cloud_cost\na,"1,234"', "can be read two ways"),
        ("id,cloud_cost\na,0,5", "line 2 has 3 values, and the header 2"),
        ("id,cloud_cost\na,5 a month", "line 2, cloud_cost: expected a number, found '5 a month'"),
        ("id,cloud_cost\na,-1", "of 0 or more"),
        ("id,cloud_cost\na,inf", "finite"),
        ("id,cloud_cost\n,1", "line 2, id: is empty"),
        ("id,cloud_cost\na,1\nTotal,1", "totals row"),
        ("id,cloud_cots\na,1", "did you mean 'cloud_cost'"),
        ("id,lattitude,longitude\na,1,2", "did you mean 'latitude'"),
        ("id,lat,lon\na,north,1", "line 2, lat: expected a number"),
        ("id,max_fan_out\na,1.5", "line 2, max_fan_out: expected a whole number"),
        ("id,max_fan_out\na,-1", "of 0 or more"),
        ("id,max_fanuot\na,1", "did you mean 'max_fan_out'"),
        ("id,zone,Zone\na,1,2", "'zone' is given twice"),
        ("id\na\n\na", "line 4: the id 'a' repeats line 2"),
        ('id,zone\n"a,1\nb,2', "line 2: not valid CSV"),
        ("id,zone\n", "no rows"),
        ("lat,lon\n1,2", "needs a column id"),
        ("source,cost\na,2", "source and target"),
        ("source,target,cost,price\na,b,1,2", "both give cost"),
        ("source,target,Latency (km)\na,b,1", "the unit in 'Latency (km)' is not read"),
        ("source,target,Cost (USD/month)\na,b,1", "is not read"),
        ("sorce,target\na,b", "Is 'sorce' meant for source?"),
        ("source,target\na,-", "line 2, target: expected a node's name, found '-'"),
        ("source,target,cost\na,b,$1\nb,c,€1", "has prices in '$', 'EUR'"),
        ("source,target,cost\na,b,$1 to $2", "line 2, cost: expected a number"),
        ("source,target,cost\na,b,3 ms", "line 2, cost: expected a number"),
        ("source,target,price_usd,price_eur\na,b,1,1", "choose one with --column cost=COLUMN"),
        ("NAME   STATUS   AGE\na   Ready   2d", "kubectl get nodes -o json"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, text, message):
    assert message in refusal(imported, tmp_path, text)


@pytest.mark.parametrize(
    "text", ["name,role\na,node\nb,site", "name,role,peer\na,client,server\nb,,"]
)
def test_a_value_that_could_name_a_column_does_not_make_its_row_the_header(tmp_path, text):
    assert ids(imported(tmp_path, text)) == ["a", "b"]
