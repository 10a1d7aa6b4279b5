"""A plant, a warehouse and three shops, with stock that gives every kind of order."""

from tests.networks import run_network

BIKES = {
    "bom": "parent,component,quantity\nbike,frame,1\nbike,wheel,2\n",
    "lanes": "from_site,to_site,lead_time\nP,W,4\nW,A,2\nW,B,2\nW,C,1\n",
    "sources": "stage,supplier,site,lead_time,cost,share,min_order_value\n"
    "frame,Acme,P,10,60,0.7,90000\nframe,Bolt,P,20,55,0.3,\nwheel,Acme,P,5,10,,\n",
    "stages": "stage,site,cost,lead_time,demand_mean,demand_std,lot_size,whole_units,review_period,"
    "review_day\n"
    "bike,P,40,3,,,20,true,,\nframe,P,60,,,,,true,,\nwheel,P,10,,,,50,true,,\nbike,W,,,,,,true,,\n"
    "bike,A,,,10,4,,true,,\nbike,B,,,3,2,,true,,\nbike,C,,,3,2,,true,7,Wednesday\n",
    "stock": "stage,site,quantity,reserved,blocked,date\nbike,P,0,,,\nframe,P,100,,,\nwheel,P,900,,40,\n"
    "bike,W,20,,,\nbike,A,3,2,,\nbike,B,10,,,2026-01-02\nbike,C,90,,,\n",
    "open_orders": "stage,site,quantity,due_date,supplier\n"
    "frame,P,50,2026-01-08,Acme\nframe,P,50,2026-04-08,Acme\nbike,W,20,2026-01-06,\n",
    "backlog": "stage,site,quantity\nbike,A,5\n",
}
PLENTY = "stage,site,quantity\nframe,P,9000\nwheel,P,9000\n" + "".join(f"bike,{s},900\n" for s in "PWABC")


def run_bikes(tmp_path, settings="", **tables):
    """The count at B is old, which puts it in doubt."""
    return run_network(tmp_path, f"as_of = 2026-01-05\n{settings}", **BIKES | tables)
