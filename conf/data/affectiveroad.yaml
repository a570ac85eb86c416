name: affectiveroad
datasets: [affectiveroad]
